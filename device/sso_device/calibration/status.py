"""Which steps a camera's calibration has had, and which it still needs."""

from dataclasses import dataclass
from pathlib import Path

from sso_device.calibration import Step
from sso_device.calibration.history import earlier_profiles
from sso_device.calibration.lookup import comes_calibrated, profile_path, stored_profile
from sso_device.settings import LiveSettings
from sso_edge.common.errors import InputError
from sso_edge.sensor.profile import Profile, load_profile

_WHY_NEEDED = {
    Step.DARK: "or hot pixels read as blemishes",
    Step.FLAT: "or the lens's shading reads as a blemish",
    Step.LUMINANCE: "since the new flat field has voided the scale in cd/m²",
}


@dataclass(frozen=True)
class CalibrationStatus:
    """How far a camera's calibration has got, and whether its last step can be undone."""

    done: tuple[Step, ...]
    needed: tuple[Step, ...]
    can_restore: bool

    @property
    def advice(self) -> str | None:
        """A line that tells the user which steps are still needed and why, or None if none is."""
        if not self.needed:
            return None
        steps = "; and ".join(f"the {step} step, {_WHY_NEEDED[step]}" for step in self.needed)
        return f"still needed for calibration: {steps}"


def calibration_status(settings: LiveSettings, sensor: str) -> CalibrationStatus:
    """How far the calibration that these settings use for a sensor has got."""
    path = profile_path(settings, sensor)
    done = _steps_done(stored_profile(settings, sensor))
    history = earlier_profiles(path) if path else []
    is_demo = comes_calibrated(settings)

    needed = [step for step in (Step.DARK, Step.FLAT) if step not in done]
    if Step.FLAT in done and Step.LUMINANCE not in done:
        # The luminance step is optional, so it is asked for only if a flat field has voided one.
        had_luminance = is_demo or any(_has_luminance(file) for file in history)
        if had_luminance:
            needed.append(Step.LUMINANCE)

    can_return_to_ready_made = is_demo and path is not None and path.exists()
    return CalibrationStatus(
        done, tuple(needed), can_restore=bool(history) or can_return_to_ready_made
    )


def _has_luminance(path: Path) -> bool:
    """Whether a file holds a profile with a scale in cd/m². An empty or damaged one does not."""
    try:
        return bool(load_profile(path).candelas)
    except InputError:
        return False


def _steps_done(profile: Profile | None) -> tuple[Step, ...]:
    """The steps whose results a profile holds, in their usual order."""
    if profile is None:
        return ()
    is_done = {
        Step.DARK: profile.has_dark,
        Step.FLAT: profile.gain is not None,
        Step.LUMINANCE: bool(profile.candelas),
        Step.MTF: profile.mtf is not None,
        Step.COLOUR: profile.to_xyz is not None,
    }
    return tuple(step for step in Step if is_done[step])
