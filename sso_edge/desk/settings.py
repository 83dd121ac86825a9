"""What the user states about a measurement: one vocabulary for flags, TOML and Python."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

from sso_edge.common import units
from sso_edge.common.errors import InputError
from sso_edge.common.parameters import is_number
from sso_edge.common.toml_file import require_known
from sso_edge.vision.observer import Observer

# Pixels per inch, and metres from the eye. One pixel of the image is one of the device.
SETUPS = {
    "phone": (460, 0.3),
    "laptop": (220, 0.5),
    "monitor": (92, 0.6),
    "monitor-4k": (163, 0.6),
    "tv": (80, 2.0),
    "print": (300, 0.4),
}
PIXEL_SIZES = ("pixel_pitch", "dpi", "width", "diagonal")
GEOMETRY = ("ppd", "distance", "setup", *PIXEL_SIZES)


def _setting(parse: Callable[[str], Any], metavar: str, doc: str, default: Any = None) -> Any:
    return field(default=default, metadata={"parse": parse, "metavar": metavar, "doc": doc})


def _setup(name: str) -> str:
    if name.lower() not in SETUPS:
        raise InputError(f"{name!r} is not one of {', '.join(SETUPS)}")
    return name.lower()


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Lengths are in metres, luminances in cd/m² and illuminance in lux."""

    ppd: tuple[float, float] | None = _setting(
        units.ppd, "PPD", "the image's pixels per degree: 60, or 60x50 if they are not square"
    )
    distance: float | None = _setting(units.length, "LENGTH", "from the eye: 50cm, 0.5m, 24in")
    pixel_pitch: float | None = _setting(units.length, "LENGTH", "of one image pixel, as shown")
    dpi: float | None = _setting(units.dpi, "DPI", "image pixels per inch, as shown")
    width: float | None = _setting(units.length, "LENGTH", "of the whole image, as shown")
    diagonal: float | None = _setting(units.length, "LENGTH", "of the whole image, as shown")
    setup: str | None = _setting(_setup, "NAME", f"a usual dpi and distance: {', '.join(SETUPS)}")

    peak_luminance: float | None = _setting(units.luminance, "CD/M2", "of the display's white")
    black_luminance: float = _setting(units.luminance, "CD/M2", "of the display's black", 0.0)
    ambient: float = _setting(units.illuminance, "LUX", "light that falls on the display", 0.0)
    reflectance: float = _setting(units.share, "SHARE", "of that light, diffusely", 0.005)

    adapted: bool | None = None  # None: if there is a `luminance`
    luminance: float | None = field(default=None, metadata={"parse": units.adapting_luminance})

    transfer: str | None = _setting(
        str, "srgb|linear|GAMMA", "decode pictures so, whatever they declare"
    )
    background: float = _setting(
        units.share, "SHARE", "luminance behind transparency", units.MID_GREY
    )

    limit: float | None = _setting(units.non_negative, "JND", "fail a reading above this")
    min_jnd: float = _setting(units.positive, "JND", "the faintest defect to list or record", 0.5)
    model: Path | None = _setting(Path, "MODEL.onnx", "run this graph instead of the reference")
    solve_distance: bool = False
    observer: Observer | None = None


def make_settings(given: Mapping[str, Any]) -> Settings:
    """From values as they were typed, or as numbers. None stands for a value not given."""
    parsers = {setting.name: setting.metadata.get("parse") for setting in fields(Settings)}
    require_known(given, parsers)
    values = {name: value for name, value in given.items() if value is not None}
    for name, value in values.items():
        if parse := parsers[name]:
            try:
                values[name] = parse(_as_text(value))
            except InputError as error:
                raise InputError(f"{name}: {error}") from None
    settings = Settings(**values)
    for name in ("adapted", "solve_distance"):
        if not isinstance(values.get(name, False), bool):
            raise InputError(f"{name} must be true or false, not {values[name]!r}")
    if settings.adapted is False and settings.luminance:
        raise InputError("a luminance is for the adapted observer, which is switched off")
    if not isinstance(settings.observer, Observer | None):
        raise InputError(f"observer must be an Observer, not {settings.observer!r}")
    if settings.adapted is False and settings.observer and settings.observer.adaptation:
        raise InputError("the observer is an adapted one, but adapted is false")
    return settings


def _as_text(value: Any) -> str:
    if isinstance(value, str | os.PathLike) or is_number(value):
        return str(value)
    if isinstance(value, tuple | list) and len(value) == 2 and all(map(is_number, value)):
        return f"{value[0]}x{value[1]}"
    raise InputError(f"{value!r} is neither a number nor text")
