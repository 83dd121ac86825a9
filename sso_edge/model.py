"""Running an exported model with ONNX Runtime. The `onnx` package is not needed."""

import hashlib
import json
import math
import os
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sso_edge.arrays import Array, checked_luminance, require_light, size_text
from sso_edge.errors import InputError, one_line
from sso_edge.files import PathLike, read_bytes
from sso_edge.model_spec import ENCODING_KEY, MAP_KEY, ModelSpec, spec_from_metadata
from sso_edge.reading import Point, Reading, make_reading


@dataclass(frozen=True, eq=False)
class Model:
    """An exported model, ready to run. `measure` is its public method."""

    spec: ModelSpec
    map_origin: Point
    map_step: Point
    session: Any = field(repr=False)
    data: bytes = field(repr=False)  # the file
    reference_encoding: str | None = None

    @cached_property
    def identity(self) -> str:
        """The start of the file's SHA-256."""
        return hashlib.sha256(self.data).hexdigest()[:16]

    def measure(self, test: ArrayLike, reference: ArrayLike | None = None) -> Reading:
        """Measure linear luminance of the model's size. Only a pair model takes `reference`."""
        jnd, jnd_map = self.session.run(["jnd", "jnd_map"], self.inputs(test, reference))
        if not (math.isfinite(jnd.item()) and np.isfinite(jnd_map).all()):
            raise InputError("the model overflowed; put both images on the same, ordinary scale")
        return make_reading(jnd.item(), jnd_map, self.map_origin, self.map_step)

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
        if mode != "fixed":
            require_light(image[grid.y.kept, grid.x.kept], name)
        return inputs

    def _checked(self, image: ArrayLike, name: str) -> Array:
        array = checked_luminance(image, name, np.float32)
        if array.shape != self.spec.shape:
            sizes = f"{size_text(array.shape)} but the model takes {size_text(self.spec.shape)}"
            raise InputError(f"{name} is {sizes}")
        return np.ascontiguousarray(array)


def load_model(path: PathLike, *, threads: int = 1) -> Model:
    """Open a file written by `sso-edge export`, to run on `threads` processor threads."""
    return open_model(read_bytes(path), str(path), threads=threads)


def open_model(data: bytes, name: str = "the model", *, threads: int = 1) -> Model:
    """`load_model` for a model in memory. Errors call it `name`."""
    session = open_session(data, name, threads=threads)
    metadata = session.get_modelmeta().custom_metadata_map
    spec = spec_from_metadata(metadata, name)
    try:
        layout = json.loads(metadata[MAP_KEY])
        origin, step = Point(*map(int, layout["origin"])), Point(*map(int, layout["step"]))
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"{name} has damaged metadata: {one_line(error)}") from None
    if min(step) < 1:
        raise InputError(f"{name} has damaged metadata: its map's step is {tuple(step)}")
    inputs = ["test", "reference"] if spec.mode == "pair" else ["test"]
    if {i.name: tuple(i.shape) for i in session.get_inputs()} != dict.fromkeys(inputs, spec.shape):
        raise InputError(f"{name} is damaged: its inputs are not those of {spec}")
    if not {"jnd", "jnd_map"} <= {output.name for output in session.get_outputs()}:
        raise InputError(f"{name} is damaged: it lacks the output jnd or jnd_map")
    return Model(spec, origin, step, session, data, metadata.get(ENCODING_KEY))


def open_session(data: bytes, name: str, *, threads: int = 1) -> Any:
    """An ONNX Runtime session on the processor. This is the only place that imports it."""
    if not isinstance(threads, int) or threads < 1:
        raise InputError(f"threads must be a whole number, 1 or more, not {threads!r}")
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"  # Read during the import.
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = threads
    options.log_severity_level = 4  # Failures arrive as exceptions.
    # Reuse holds a buffer until a later tensor of its shape comes, which costs memory and cache.
    options.enable_mem_reuse = False
    # Idle threads spin within a frame, but sleep between frames.
    options.add_session_config_entry("session.force_spinning_stop", "1")
    try:
        return onnxruntime.InferenceSession(data, options, providers=["CPUExecutionProvider"])
    except Exception as error:  # ONNX Runtime's errors share no narrower class.
        raise InputError(f"{name} is not a usable ONNX model: {one_line(error)}") from None
