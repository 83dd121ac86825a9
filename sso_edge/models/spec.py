"""What an exported model was built from, and how its metadata stores that."""

import json
import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from typing import Any, Literal, get_args

from sso_edge.common.enums import Word
from sso_edge.common.errors import InputError, one_line
from sso_edge.models.sensor_levels import SensorLevels
from sso_edge.vision.adaptation import Adaptation
from sso_edge.vision.chroma import EARLIER_CONSTANTS, Chroma
from sso_edge.vision.display import Display
from sso_edge.vision.geometry import Axis, Grid, checked_ppd, ppd_text, working_grid
from sso_edge.vision.observer import Observer, observer_text, with_timing
from sso_edge.vision.timing import FPS_RANGE, MAX_STEP_SECONDS, STAGES, Timing

# Where the reference comes from: a second input, the test image itself, or the model's file.
Mode = Literal["pair", "single", "fixed"]
MODES = get_args(Mode)


class InputKind(Word):
    """What the pixels of a model's input images are."""

    LUMINANCE = "luminance"  # float32
    XYZ = "xyz"  # float32, which a colour model takes in place of luminance
    GREY8 = "grey8"
    RGB8 = "rgb8"
    GREY16 = "grey16"  # a monochrome sensor's linear words
    BAYER16 = "bayer16"  # a colour sensor's, as its mosaic


# The kinds that a user can ask for. XYZ follows from the colour observer.
INPUT_CHOICES = (
    InputKind.LUMINANCE,
    InputKind.GREY8,
    InputKind.RGB8,
    InputKind.GREY16,
    InputKind.BAYER16,
)
SENSOR_INPUTS = (InputKind.GREY16, InputKind.BAYER16)

OUTPUTS = ["jnd", "jnd_map"]
STATE = "state"  # the last input of a model of video
NEXT_STATE = "next_state"  # the last output of a model of video

# The greatest width or height of a model's images, in pixels. A judgement: it admits 8K.
MAX_SIDE = 8192
# The fewest samples of the JND map across one scale of the window. A judgement.
_MIN_SAMPLES_PER_WINDOW = 7
# The most working pixels from one sample of the JND map to the next. A judgement.
_MAX_MAP_STRIDE = 4

# The newest model format. Format 2 adds `adaptation`, 3 `chroma` and `black`, 4 `timing` and `fps`,
# and 5 `sensor`, `half` and more of `chroma`. A model has the lowest that can hold it.
FORMAT_VERSION = 5

# Keys of the ONNX file's metadata.
VERSION_KEY = "sso_edge.format_version"
SPEC_KEY = "sso_edge.spec"
NILL_KEY = "sso_edge.nill"  # A model of Nill's measure has this in place of the two above.
MAP_KEY = "sso_edge.map"  # where the samples of `jnd_map` lie in the image
ENCODING_KEY = "sso_edge.reference_encoding"  # of the file that a fixed reference came from


@dataclass(frozen=True)
class ModelSpec:
    """All that defines a model, but for a fixed reference, which the graph holds."""

    mode: Mode
    width: int  # pixels
    height: int  # pixels
    ppd: tuple[float, float]  # pixels per degree, (x, y)
    observer: Observer = field(default_factory=Observer)
    input: str = InputKind.LUMINANCE
    transfer: str | float = "linear"  # of an 8-bit input: "linear", "srgb" or a gamma
    black: float = 0  # of the display that shows a colour model's input, whose white is then 1
    fps: float | None = None  # frames a second that a model of video takes
    sensor: SensorLevels | None = None  # of a 16-bit input
    half: bool = False  # whether its work on images is done in float16

    def __post_init__(self) -> None:
        """Refuse what cannot be built, and fill in the fields that follow from the others."""
        if self.mode not in MODES:
            raise InputError(f"mode must be one of {', '.join(MODES)}, not {self.mode!r}")
        # The class is frozen, so its own fields have to be set through `object`.
        object.__setattr__(self, "input", self._checked_input_kind())
        self._check_size()
        self._check_sensor()
        if self.fps is not None:
            self._check_video(self.fps)
            object.__setattr__(self, "observer", with_timing(self.observer))
        object.__setattr__(self, "ppd", checked_ppd(self.ppd))
        working_grid(self.shape, self.ppd, self.observer)  # Refuses a crop that does not fit.

    def _checked_input_kind(self) -> InputKind:
        """The kind of input that was asked for, with XYZ for a colour model of float32 light.

        An unknown kind is refused, and so is one that a colour model could find no colour in.
        """
        if self.observer.chroma:
            if self.input in (InputKind.GREY8, *SENSOR_INPUTS):
                raise InputError(f"a colour model takes XYZ or rgb8, and not {self.input}")
            return InputKind.RGB8 if self.input == InputKind.RGB8 else InputKind.XYZ
        if self.input not in INPUT_CHOICES:
            raise InputError(f"input must be one of {', '.join(INPUT_CHOICES)}, not {self.input!r}")
        return InputKind(self.input)

    def _check_size(self) -> None:
        """Refuse a width or a height that is not a whole number from 1 to `MAX_SIDE`."""
        if not all(isinstance(side, int) and 1 <= side <= MAX_SIDE for side in self.shape):
            size = f"{self.width}x{self.height}"
            raise InputError(f"a model takes 1 to {MAX_SIDE} pixels a side, not {size}")

    def _check_sensor(self) -> None:
        """Refuse a sensor's words without their levels, and a mosaic with no whole tile."""
        is_mosaic = self.input == InputKind.BAYER16
        has_order = bool(self.sensor and self.sensor.bayer)
        if (self.input in SENSOR_INPUTS) != bool(self.sensor) or is_mosaic != has_order:
            raise InputError(f"the sensor's levels do not go with the input {self.input}")
        if is_mosaic and min(self.shape) < 2:
            raise InputError(f"a {self.width}x{self.height} mosaic holds no whole Bayer tile")

    def _check_video(self, fps: float) -> None:
        """Refuse video with no reference, or at a frame rate that the observer cannot follow."""
        min_fps = 1 / MAX_STEP_SECONDS
        _, max_fps = FPS_RANGE
        if self.mode == "single" or not min_fps <= fps <= max_fps:
            raise InputError(f"video needs pair or fixed mode, and {min_fps:g} fps or more")

    @property
    def shape(self) -> tuple[int, int]:
        """The (rows, columns) of the input images."""
        return self.height, self.width

    @property
    def size_degrees(self) -> tuple[float, float]:
        """The (width, height) of the input images, in degrees of visual angle."""
        return self.width / self.ppd[0], self.height / self.ppd[1]

    @property
    def input_names(self) -> list[str]:
        """The names of the images that the graph takes, in order."""
        return ["test", "reference"] if self.mode == "pair" else ["test"]

    @property
    def input_shape(self) -> tuple[int, ...]:
        """The shape of each input image. RGB and XYZ have a last axis of 3."""
        if self.input in (InputKind.RGB8, InputKind.XYZ):
            return (*self.shape, 3)
        return self.shape

    @property
    def takes_bytes(self) -> bool:
        """Whether the input images are 8-bit frames, and not float32 light."""
        return self.input in (InputKind.GREY8, InputKind.RGB8)

    @property
    def pixel_type(self) -> str:
        """NumPy's name for the type of the input images' values."""
        if self.takes_bytes:
            return "uint8"
        return "uint16" if self.sensor else "float32"

    @property
    def output_names(self) -> list[str]:
        """The names of the graph's outputs, in order."""
        return [*OUTPUTS, NEXT_STATE] if self.fps else [*OUTPUTS]

    @property
    def state_shape(self) -> tuple[int, int]:
        """The shape of the state that a model of video carries from frame to frame.

        Each channel's five stages lie one under another. A last row is 0 only at a clip's start.
        """
        grid = self.grid
        rows = grid.y.count + sum(grid.y.margin)
        columns = grid.x.count + sum(grid.x.margin)
        channel_count = 3 if self.observer.chroma else 1
        return channel_count * STAGES * rows + 1, columns

    @property
    def reference_names(self) -> list[str]:
        """The names of the tensors in which a fixed model holds its reference, a plane in each."""
        if self.observer.chroma:
            return ["reference_x", "reference_y", "reference_z"]
        return ["reference"]

    @property
    def grid(self) -> Grid:
        """The pixels that the model works on, after its crop and downsampling."""
        return working_grid(self.shape, self.ppd, self.observer)

    @property
    def display(self) -> Display:
        """The display that the model shows its input on. With no `black`, it changes nothing."""
        return Display.relative(self.black)

    def __str__(self) -> str:
        parts = [f"{self.mode} mode", f"{self.width}x{self.height} at {ppd_text(self.ppd)} px/deg"]
        if self.fps:
            parts.append(f"{self.fps:.5g} fps")
        if self.observer.name != "standard":
            parts.append(observer_text(self.observer))
        if self.takes_bytes:
            parts.append(f"{self.input} ({self.transfer})")
        if self.sensor:
            parts.append(f"{self.input} ({self.sensor})")
        if self.half:
            parts.append("float16")
        return ", ".join(parts)


def map_stride(axis: Axis, observer: Observer) -> int:
    """The working pixels from one sample of a model's JND map to the next, along one axis."""
    stride = int(observer.wscale / axis.pitch / _MIN_SAMPLES_PER_WINDOW)
    return min(_MAX_MAP_STRIDE, max(1, stride))


def spec_to_dict(spec: ModelSpec) -> dict[str, Any]:
    """A spec as JSON can hold it, with "inf" for infinity.

    Parts that the model lacks are left out, so that it keeps the oldest format that it can.
    """
    stored = asdict(spec)
    observer = {
        name: "inf" if value == math.inf else value for name, value in stored["observer"].items()
    }
    stored["observer"] = observer
    if spec.observer.adaptation is None:
        del observer["adaptation"]
    if spec.observer.chroma is None:
        del observer["chroma"]
        del stored["black"]
    if not spec.fps:
        del observer["timing"]
        del stored["fps"]
    if not spec.sensor:
        del stored["sensor"]
    if not spec.half:
        del stored["half"]
    return stored


def spec_from_dict(stored: Mapping[str, Any]) -> ModelSpec:
    """The spec that `spec_to_dict` stored."""
    parameters: dict[str, Any] = {
        name: math.inf if value == "inf" else value for name, value in stored["observer"].items()
    }
    if "adaptation" in parameters:
        parameters["adaptation"] = Adaptation(**parameters["adaptation"])
    if "chroma" in parameters:
        parameters["chroma"] = Chroma(**EARLIER_CONSTANTS | parameters["chroma"])
    if "timing" in parameters:
        parameters["timing"] = Timing(**parameters["timing"])
    fields = {**stored, "observer": Observer(**parameters)}
    if "sensor" in fields:
        fields["sensor"] = SensorLevels(**fields["sensor"])
    return ModelSpec(**fields)


def spec_to_metadata(spec: ModelSpec) -> dict[str, str]:
    """The entries of ONNX metadata that hold a spec and its format's version."""
    return {
        VERSION_KEY: str(_oldest_format_for(spec)),
        SPEC_KEY: json.dumps(spec_to_dict(spec), allow_nan=False),
    }


def _oldest_format_for(spec: ModelSpec) -> int:
    """The lowest version of the model format that can hold `spec`."""
    if spec.sensor or spec.half or spec.observer.chroma:
        return 5
    if spec.fps:
        return 4
    if spec.observer.adaptation:
        return 2
    return 1


def spec_from_metadata(metadata: Mapping[str, str], name: str) -> ModelSpec:
    """The spec in an ONNX file's metadata. Errors call the model `name`.

    A model of Nill's measure, of another maker or of a newer format raises an InputError.
    """
    if NILL_KEY in metadata:
        raise InputError(f"{name} is a model of Nill's measure, and gives no JND")
    version = metadata.get(VERSION_KEY)
    if version is None:
        raise InputError(f"{name} is not an sso-edge model; make one with `sso-edge export`")
    readable_versions = [str(number) for number in range(1, FORMAT_VERSION + 1)]
    if version not in readable_versions:
        raise InputError(
            f"{name} has model format {version!r} and this sso-edge reads up to "
            f"{FORMAT_VERSION}; upgrade sso-edge"
        )
    with reporting_damaged_metadata(name):
        return spec_from_dict(json.loads(metadata[SPEC_KEY]))


@contextmanager
def reporting_damaged_metadata(name: str) -> Iterator[None]:
    """Turn any failure to parse a model's metadata into an `InputError` about the model `name`."""
    try:
        yield
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"{name} has damaged metadata: {one_line(error)}") from None
