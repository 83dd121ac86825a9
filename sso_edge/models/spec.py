"""What an exported model was built from, and how its metadata stores that."""

import json
import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from sso_edge.common.arrays import Array, checked_luminance, size_text
from sso_edge.common.colorimetry import as_xyz, checked_xyz
from sso_edge.common.errors import InputError, one_line
from sso_edge.vision.adaptation import Adaptation
from sso_edge.vision.chroma import Chroma
from sso_edge.vision.geometry import Grid, checked_ppd, ppd_text, working_grid
from sso_edge.vision.observer import Observer, in_time, observer_text
from sso_edge.vision.timing import FPS_RANGE, LONGEST_STEP, STAGES, Timing

Mode = Literal["pair", "single", "fixed"]
MODES = get_args(Mode)
INPUTS = ("luminance", "grey8", "rgb8")
OUTPUTS = ["jnd", "jnd_map"]
STATE, NEXT_STATE = "state", "next_state"  # the last input and output of a model of video
MAX_SIDE = 8192  # pixels

# Format 2 adds `adaptation`, 3 `chroma` and `black`, and 4 `timing` and `fps`. A model has the
# lowest that can hold it.
FORMAT_VERSION = 4
VERSION_KEY = "sso_edge.format_version"
SPEC_KEY = "sso_edge.spec"
NILL_KEY = "sso_edge.nill"  # which a model of that measure has instead
MAP_KEY = "sso_edge.map"
ENCODING_KEY = "sso_edge.reference_encoding"  # of the file that a fixed reference came from


@dataclass(frozen=True)
class ModelSpec:
    """All that defines a model, but for a fixed reference, which the graph holds."""

    mode: Mode
    width: int
    height: int
    ppd: tuple[float, float]  # (x, y)
    observer: Observer = field(default_factory=Observer)
    input: str = "luminance"
    transfer: str | float = "linear"  # of an 8-bit input: this, "srgb" or a gamma
    black: float = 0  # of the display that shows a colour model's input, whose white is then 1
    fps: float | None = None  # of the frames that a model of video takes

    def __post_init__(self) -> None:
        if self.mode not in MODES:
            raise InputError(f"mode must be one of {', '.join(MODES)}, not {self.mode!r}")
        if self.observer.chroma and self.input == "grey8":
            raise InputError("a colour model takes XYZ or rgb8, and not grey8")
        if self.observer.chroma and self.input != "rgb8":
            object.__setattr__(self, "input", "xyz")
        elif self.input not in INPUTS:
            raise InputError(f"input must be one of {', '.join(INPUTS)}, not {self.input!r}")
        if not all(isinstance(side, int) and 1 <= side <= MAX_SIDE for side in self.shape):
            size = f"{self.width}x{self.height}"
            raise InputError(f"a model takes 1 to {MAX_SIDE} pixels a side, not {size}")
        if self.fps is not None:
            if self.mode == "single" or not 1 / LONGEST_STEP <= self.fps <= FPS_RANGE[1]:
                raise InputError(
                    f"video needs pair or fixed mode, and {1 / LONGEST_STEP:g} fps or more"
                )
            object.__setattr__(self, "observer", in_time(self.observer))
        object.__setattr__(self, "ppd", checked_ppd(self.ppd))
        working_grid(self.shape, self.ppd, self.observer)  # Refuses a crop that does not fit.

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of the input images."""
        return self.height, self.width

    @property
    def input_names(self) -> list[str]:
        """Of the images that the graph takes, in order."""
        return ["test", "reference"] if self.mode == "pair" else ["test"]

    @property
    def output_names(self) -> list[str]:
        """In order."""
        return OUTPUTS + [NEXT_STATE] * bool(self.fps)

    @property
    def state_shape(self) -> tuple[int, int]:
        """Each channel's five stages, one under another, and a row that is 0 only at the start."""
        rows, columns = (axis.count + sum(axis.margin) for axis in (self.grid.y, self.grid.x))
        return (3 if self.observer.chroma else 1) * STAGES * rows + 1, columns

    @property
    def reference_names(self) -> list[str]:
        """Of the tensors in which a fixed model holds its reference."""
        return [f"reference_{plane}" for plane in "xyz"] if self.observer.chroma else ["reference"]

    @property
    def input_shape(self) -> tuple[int, ...]:
        """Of each of them."""
        return (*self.shape, 3) if self.input in ("rgb8", "xyz") else self.shape

    @property
    def takes_bytes(self) -> bool:
        """Or else float32 light."""
        return self.input in ("grey8", "rgb8")

    @property
    def grid(self) -> Grid:
        """The pixels that the model works on."""
        return working_grid(self.shape, self.ppd, self.observer)

    def __str__(self) -> str:
        text = f"{self.mode} mode, {self.width}x{self.height} at {ppd_text(self.ppd)} px/deg"
        text += f", {self.fps:.5g} fps" if self.fps else ""
        text += f", {observer_text(self.observer)}" * (self.observer.name != "standard")
        return f"{text}, {self.input} ({self.transfer})" if self.takes_bytes else text


def spec_to_dict(spec: ModelSpec) -> dict[str, Any]:
    """For JSON, which has no infinity: that is the string "inf"."""
    stored = asdict(spec)
    stored["observer"] = {k: "inf" if v == math.inf else v for k, v in stored["observer"].items()}
    if spec.observer.adaptation is None:
        del stored["observer"]["adaptation"]
    if spec.observer.chroma is None:
        del stored["observer"]["chroma"], stored["black"]
    if not spec.fps:
        del stored["observer"]["timing"], stored["fps"]
    return stored


def spec_from_dict(stored: Mapping[str, Any]) -> ModelSpec:
    """The reverse."""
    options: dict[str, Any] = {
        name: math.inf if value == "inf" else value for name, value in stored["observer"].items()
    }
    if "adaptation" in options:
        options["adaptation"] = Adaptation(**options["adaptation"])
    if "chroma" in options:
        options["chroma"] = Chroma(**options["chroma"])
    if "timing" in options:
        options["timing"] = Timing(**options["timing"])
    return ModelSpec(**{**stored, "observer": Observer(**options)})


def checked_light(image: ArrayLike, spec: ModelSpec, name: str) -> Array:
    """As the float32 luminance or XYZ that such a model works on. Errors call it `name`."""
    if spec.observer.chroma:
        array = as_xyz(checked_xyz(image, name, np.float32))
    else:
        array = checked_luminance(image, name, np.float32)
    if array.shape[:2] != spec.shape:
        sizes = f"{size_text(array.shape)} but the model takes {size_text(spec.shape)}"
        raise InputError(f"{name} is {sizes}; it is never resized")
    return array


def spec_to_metadata(spec: ModelSpec) -> dict[str, str]:
    """The spec as ONNX metadata."""
    version = 4 if spec.fps else 3 if spec.observer.chroma else 2 if spec.observer.adaptation else 1
    return {VERSION_KEY: str(version), SPEC_KEY: json.dumps(spec_to_dict(spec), allow_nan=False)}


def spec_from_metadata(metadata: Mapping[str, str], name: str) -> ModelSpec:
    """Read back what `spec_to_metadata` wrote. Errors call the model `name`."""
    version = metadata.get(VERSION_KEY)
    if NILL_KEY in metadata:
        raise InputError(f"{name} is a model of Nill's measure, and gives no JND")
    if version is None:
        raise InputError(f"{name} is not an sso-edge model; make one with `sso-edge export`")
    if version not in map(str, range(1, FORMAT_VERSION + 1)):
        raise InputError(
            f"{name} has model format {version!r} and this sso-edge reads up to "
            f"{FORMAT_VERSION}; upgrade sso-edge"
        )
    try:
        return spec_from_dict(json.loads(metadata[SPEC_KEY]))
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"{name} has damaged metadata: {one_line(error)}") from None
