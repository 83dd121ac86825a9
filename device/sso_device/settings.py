"""The flags of `live`, from the command line and from a TOML file."""

import argparse
from pathlib import Path
from typing import Any, NoReturn

from sso_device.cameras.opening import CAMERAS, add_camera_flags
from sso_edge.commands import flags
from sso_edge.common.errors import InputError
from sso_edge.common.toml_file import read_toml, require_in_place, require_known
from sso_edge.vision.observer import PARAMETER_NAMES

FORMAT_VERSION = 1
# Of these keys' values, all but the words listed are paths, relative to the file's own folder.
_PATHS = {
    **dict.fromkeys(["log", "model", "mqtt_ca", "save_reference"], ()),
    "source": CAMERAS,
    "calibration": ("none",),
    "reference": ("smoothed", "uniform"),
}


def add_live_flags(parser: argparse.ArgumentParser) -> None:
    """Each is None unless it is given, so that a file's value can stand in."""
    parser.usage = "%(prog)s [--source picamera|demo|PATH] [options]"
    add = parser.add_argument
    add("--config", type=Path, metavar="FILE", help="TOML, with these flags' names as keys")
    add("--frames", type=flags.count, metavar="N", help="stop after N readings")
    _switch(parser, "--json", "print one JSON object a reading")
    _switch(parser, "--quiet", "print no readings")
    add("--limit", type=flags.positive, metavar="JND", help="say pass, fail or cannot tell")
    add("--average", type=flags.count, metavar="N", help="frames of a still target (default: 32)")
    add(
        "--reference",
        metavar="smoothed|uniform|FILE",
        help="what a perfect target looks like (default: smoothed)",
    )
    _switch(parser, "--nill", "also give Nill's measure against a stored reference")
    add("--save-reference", type=Path, metavar="FILE", help="store this good unit, and stop")
    add("--model", type=Path, metavar="MODEL.onnx", help="run this model instead of building one")
    add("--threads", type=flags.count, metavar="N", help="(default: 1)")
    flags.add_provider_flag(parser)
    flags.add_transfer_flag(parser)
    add_camera_flags(parser, "a profile, or none (default: the camera's own, if it has one)")
    parser.set_defaults(source=None)
    _add_target_flags(parser)
    _add_instrument_flags(parser)
    # The first two count the model's pixels, which a camera's user never sees.
    flags.add_observer_flags(
        parser,
        follows="the luminance that the camera measures",
        without=("crop", "downsample", "auto_reference"),
    )


def _add_target_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group(
        "target",
        "By default it is the whole frame. Files then need --ppd; a camera knows its own, for a "
        "viewer who stands where it does.",
    ).add_argument
    add(
        "--panel",
        type=lambda text: text if text == "auto" else flags.dimensions(text),
        metavar="WxH|auto",
        help="find a lit panel of this size, such as 154x86mm, and set it square",
    )
    add("--region", type=int, nargs=4, metavar=("X", "Y", "W", "H"), help="in the frame's pixels")
    add("--ppd", type=flags.ppd, help="the sensor's or file's pixels per degree, for the viewer")
    for flag, doc in (
        ("--viewing-distance", "from the viewer to the target"),
        ("--focal-length", "of the lens, if it is not the module's own"),
    ):
        add(flag, type=flags.length, metavar="LENGTH", help=doc)


def _add_instrument_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("instrument")
    add = group.add_argument
    add(
        "--web",
        nargs="?",
        const="127.0.0.1",
        metavar="[ADDRESS:]PORT",
        help="serve the dashboard (default: 127.0.0.1:8750); 0.0.0.0 lets a phone in, with a token",
    )
    add("--web-name", metavar="NAME", help="one more host name by which it may be reached")
    _switch(group, "--remember", "keep the dashboard's settings for the next run")
    add("--log", type=Path, metavar="FILE", help="store every reading in this SQLite file")
    _switch(group, "--keep-frames", "store its frame with each saved reading")
    add("--button", type=int, metavar="GPIO", help="press to save, hold to set the reference")
    add("--pass-light", type=int, metavar="GPIO")
    add("--fail-light", type=int, metavar="GPIO")
    add("--mqtt", metavar="URL", help="publish to mqtt[s]://[USER:PASSWORD@]HOST[:PORT][/TOPIC]")
    add("--mqtt-ca", type=Path, metavar="FILE", help="trust this authority, and not the system's")
    _switch(group, "--keep-running", "wait for a camera that is missing even at the start")


def _switch(parser: argparse._ActionsContainer, flag: str, doc: str) -> None:
    parser.add_argument(flag, action="store_true", default=None, help=doc)


def configured(config: Path | None, given: argparse.Namespace | None = None) -> argparse.Namespace:
    """The file's flags, overridden by those `given`, with the defaults filled in."""
    merged = _FileParser().read(config)
    if given:
        if any(getattr(given, name, None) is not None for name in ("adapted", "luminance")):
            merged.adapted = merged.luminance = None  # Either flag replaces the file's choice.
        vars(merged).update({k: v for k, v in vars(given).items() if v is not None})
    merged.source, merged.threads = merged.source or "picamera", merged.threads or 1
    return merged


class _FileParser(argparse.ArgumentParser):
    """A file's values are checked by the same code as the command line's."""

    def __init__(self) -> None:
        super().__init__(add_help=False, allow_abbrev=False)
        add_live_flags(self)

    def error(self, message: str) -> NoReturn:
        raise InputError(message.removeprefix("argument --"))

    def read(self, path: Path | None) -> argparse.Namespace:
        if path is None:
            return self.parse_args([])
        settings, options = read_toml(path, FORMAT_VERSION)
        actions = {action.dest: action for action in self._actions if action.dest != "config"}
        try:
            require_known([*settings, *options], [*actions, "version"])
            require_in_place(settings, options, PARAMETER_NAMES)
            words = [
                word
                for name, value in (settings | options).items()
                for word in _words(actions[name], value, path.parent)
            ]
            return self.parse_args(words)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None


def _words(action: argparse.Action, value: Any, folder: Path) -> list[str]:
    name, flag = action.dest, action.option_strings[0]
    if action.nargs == 0 or (action.nargs == "?" and isinstance(value, bool)):
        if not isinstance(value, bool):
            raise InputError(f"{name} must be true or false, without quotes")
        return [flag] if value else list(action.option_strings[1:])
    if isinstance(action.nargs, int):
        if not isinstance(value, list) or len(value) != action.nargs:
            raise InputError(f"{name} must be a list of {action.nargs} numbers")
        return [flag, *map(str, value)]
    if isinstance(value, bool) or not isinstance(value, str | int | float) or value == "":
        raise InputError(f"{name} must be a number, or text in quotes")
    if name in _PATHS and value not in _PATHS[name]:
        value = folder.absolute() / Path(str(value)).expanduser()
    return [f"{flag}={value}"]
