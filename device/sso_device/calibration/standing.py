"""Which steps a camera's calibration has had, and which it still needs."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from sso_device.calibration.history import earlier
from sso_device.calibration.lookup import profile_path, stored_profile
from sso_device.settings import LiveSettings
from sso_edge.common.errors import InputError
from sso_edge.sensor.profile import Profile, load_profile

_WITHOUT = {
    "dark": "or hot pixels read as blemishes",
    "flat": "or the lens's shading reads as a blemish",
    "luminance": "since the new flat field has voided the scale in cd/m²",
}


@dataclass(frozen=True)
class Standing:
    """Steps are given by name."""

    done: tuple[str, ...]
    needed: tuple[str, ...]
    can_restore: bool

    @property
    def advice(self) -> str | None:
        """What to do next, if the calibration is unfinished."""
        steps = "; and ".join(f"the {step} step, {_WITHOUT[step]}" for step in self.needed)
        return f"still needed for calibration: {steps}" if steps else None


def standing(settings: LiveSettings, sensor: str) -> Standing:
    """Of the profile that these settings would use."""
    path = profile_path(settings, sensor)
    done, history = _steps(stored_profile(settings, sensor)), earlier(path) if path else []
    is_demo = settings.source == "demo" and not settings.calibration
    needed = [step for step in ("dark", "flat") if step not in done]
    if "flat" in done and "luminance" not in done:
        needed += ["luminance"] * (is_demo or any(map(_had_luminance, history)))
    return Standing(done, tuple(needed), bool(history or (is_demo and path and path.exists())))


def _had_luminance(path: Path) -> bool:
    with suppress(InputError):  # It may be empty, or damaged.
        return bool(load_profile(path).candelas)
    return False


def _steps(profile: Profile | None) -> tuple[str, ...]:
    if profile is None:
        return ()
    found = {
        "dark": profile.has_dark,
        "flat": profile.gain is not None,
        "luminance": profile.candelas,
        "mtf": profile.mtf,
        "colour": profile.to_xyz is not None,
    }
    return tuple(step for step, is_done in found.items() if is_done)
