"""Running an exported model with ONNX Runtime. The `onnx` package is not needed."""

import json
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sso_edge.common.arrays import Array, require_light
from sso_edge.common.colorimetry import luminance_of
from sso_edge.common.errors import InputError, one_line
from sso_edge.common.files import PathLike, read_bytes, short_digest
from sso_edge.models.known_answer import DIGEST_KEY, digest, require_known_answer
from sso_edge.models.session import open_session
from sso_edge.models.spec import (
    ENCODING_KEY,
    MAP_KEY,
    OUTPUTS,
    STATE,
    ModelSpec,
    checked_light,
    spec_from_metadata,
)
from sso_edge.vision.reading import Point, Reading, make_reading
from sso_edge.vision.video import VideoReading, frame_pairs, worst_reading


@dataclass(frozen=True, eq=False)
class Model:
    """An exported model, ready to run. `measure` and `measure_clip` are its public methods."""

    spec: ModelSpec
    map_origin: Point
    map_step: Point
    session: Any = field(repr=False)
    data: bytes = field(repr=False)  # the file
    reference_encoding: str | None = None

    @cached_property
    def identity(self) -> str:
        """The start of the file's SHA-256."""
        return short_digest(self.data)

    def measure(self, test: ArrayLike, reference: ArrayLike | None = None) -> Reading:
        """Measure images of the model's size and kind. Only a pair model takes `reference`."""
        if self.spec.fps:
            return self.measure_clip([test], None if reference is None else [reference])
        return self._reading(*self.session.run(OUTPUTS, self.inputs(test, reference)))

    def measure_with(
        self, names: Sequence[str], test: ArrayLike, reference: ArrayLike | None = None
    ) -> tuple[Reading, list[Array]]:
        """`measure` for stills, and these other outputs, or none unless the model has them all."""
        if not set(names) <= {output.name for output in self.session.get_outputs()}:
            return self.measure(test, reference), []
        jnd, jnd_map, *others = self.session.run([*OUTPUTS, *names], self.inputs(test, reference))
        return self._reading(jnd, jnd_map), others

    def measure_clip(
        self, test_frames: Iterable[ArrayLike], reference_frames: Iterable[ArrayLike] | None = None
    ) -> VideoReading:
        """The same for clips, with a model of video."""
        if not self.spec.fps:
            raise InputError("this model is of still pictures; export one with --fps")

        def readings() -> Iterator[Reading]:
            state = np.zeros(self.spec.state_shape, np.float32)
            for pair in frame_pairs(test_frames, reference_frames):
                inputs = self.inputs(*pair) | {STATE: state}
                jnd, jnd_map, state = self.session.run(self.spec.output_names, inputs)
                yield self._reading(jnd, jnd_map)

        return worst_reading(readings())

    def _reading(self, jnd: Array, jnd_map: Array) -> Reading:
        if not (math.isfinite(jnd.item()) and np.isfinite(jnd_map).all()):
            raise InputError("the model overflowed; put both images on the same, ordinary scale")
        return make_reading(jnd.item(), jnd_map, self.map_origin, self.map_step, self.spec.observer)

    def inputs(self, test: ArrayLike, reference: ArrayLike | None) -> dict[str, Array]:
        """The graph's inputs, once they are known to be fit for it."""
        mode, grid = self.spec.mode, self.spec.grid
        if (reference is not None) != (mode == "pair"):
            need = "needs a" if mode == "pair" else "takes no"
            raise InputError(f"a model in {mode} mode {need} reference image")
        image, name = self._checked(test, "the test image"), "the test image"
        inputs = {"test": image}
        if reference is not None:
            image, name = self._checked(reference, "the reference"), "the reference"
            inputs["reference"] = image
        if mode != "fixed" and not self.spec.black:
            light = image if self.spec.takes_bytes else luminance_of(image)
            require_light(light[grid.kept], name)
        return inputs

    def _checked(self, image: ArrayLike, name: str) -> Array:
        if self.spec.takes_bytes:
            array, shape = np.ascontiguousarray(image), self.spec.input_shape
            if array.dtype != np.uint8 or array.shape != shape:
                raise InputError(f"{name} must be uint8 {shape}, not {array.dtype} {array.shape}")
            return array
        return np.ascontiguousarray(checked_light(image, self.spec, name))


def load_model(path: PathLike, *, threads: int = 1, provider: str | None = None) -> Model:
    """Open a file written by `sso-edge export`, and check it against its known answer.

    It runs on `threads` processor threads, or in one of ONNX Runtime's execution providers.
    """
    return open_model(read_bytes(path), str(path), threads=threads, provider=provider)


def open_model(
    data: bytes,
    name: str = "the model",
    *,
    threads: int = 1,
    provider: str | None = None,
) -> Model:
    """`load_model` for a model in memory. Errors call it `name`."""
    session = open_session(data, name, threads=threads, provider=provider)
    model = unchecked_model(session, data, name)
    require_sound(model, name)
    return model


def unchecked_model(session: Any, data: bytes, name: str) -> Model:
    """As its metadata describes it. Nothing may be measured with it before `require_sound`."""
    metadata = session.get_modelmeta().custom_metadata_map
    spec = spec_from_metadata(metadata, name)
    try:
        layout = json.loads(metadata[MAP_KEY])
        origin, step = Point(*map(int, layout["origin"])), Point(*map(int, layout["step"]))
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"{name} has damaged metadata: {one_line(error)}") from None
    if min(step) < 1:
        raise InputError(f"{name} has damaged metadata: its map's step is {tuple(step)}")
    kind = "tensor(uint8)" if spec.takes_bytes else "tensor(float)"
    found = [(each.name, tuple(each.shape), each.type) for each in session.get_inputs()]
    wanted = [(input_name, spec.input_shape, kind) for input_name in spec.input_names]
    if found != wanted + [(STATE, spec.state_shape, "tensor(float)")] * bool(spec.fps):
        raise InputError(f"{name} is damaged: its inputs are not those of {spec}")
    if not set(spec.output_names) <= {output.name for output in session.get_outputs()}:
        raise InputError(f"{name} is damaged: it lacks the output {' or '.join(spec.output_names)}")
    return Model(spec, origin, step, session, data, metadata.get(ENCODING_KEY))


def require_sound(model: Model, name: str) -> None:
    """Refuse a damaged file, or a back end that does not give the known answer."""
    metadata = model.session.get_modelmeta().custom_metadata_map
    if metadata.get(DIGEST_KEY) != digest(model.data, metadata):
        raise InputError(f"{name} is damaged, or was changed after export; export it again")
    run = partial(model.session.run, OUTPUTS)
    require_known_answer(run, model.spec, metadata, name)


def require_luminance_input(model: Model, name: PathLike) -> Model:
    """For the commands that decode files and frames themselves."""
    if model.spec.fps:
        raise InputError(f"{name} is a model of video, and this needs one exported without --fps")
    if model.spec.takes_bytes:
        raise InputError(
            f"{name} takes 8-bit frames, and this needs a model exported without --input"
        )
    return model
