"""The step that ties the camera's colours to a meter's, by Ohno and Hardis's four-colour method.

It needs only chromaticities, so neither a patch's brightness nor its exposure matters.
"""

import re
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from sso_device.calibration.steps import Outcome, checked_raster, is_even
from sso_edge.common import units
from sso_edge.common.arrays import Array
from sso_edge.common.colorimetry import SRGB_TO_XYZ, rgb_to_xyz, uv
from sso_edge.common.errors import InputError
from sso_edge.images.exposure import exposure_warnings
from sso_edge.images.raster import cropped
from sso_edge.sensor.correction import TO_PLANES, Correction, middle_tenth
from sso_edge.sensor.frame import Frame
from sso_edge.sensor.profile import Profile

PATCHES = ("red", "green", "blue", "white")
_PRIMARY, _NEUTRAL = 2.2, 3  # times the other two channels of sRGB at least, and at most
_STEADY = 0.01  # of the shares of red, green and blue, between the frames of one patch
_PATIENCE = 3000  # frames, for each patch: about two minutes


def checked_primaries(given: object) -> tuple[float, ...]:
    """From eight numbers, or text that holds them."""
    text = (
        given if isinstance(given, str) else " ".join(map(str, np.ravel(np.array(given, object))))
    )
    # A comma after a leading zero is a decimal one.
    numbers = re.split(r"[\s,;]+", re.sub(r"(?<![\d.])0,(?=\d)", "0.", text).strip(" ,;"))
    if len(numbers) != 8:
        raise InputError("primaries are eight numbers: CIE x and y of red, green, blue and white")
    x, y = np.reshape(values := tuple(map(units.positive, numbers)), (4, 2)).T
    is_in_order = (x.argmax(), y.argmax(), y.argmin()) == (0, 1, 2)
    if not (is_in_order and (x + y).max() <= 1.001 and (rgb_to_xyz(values)[1] > 0).all()):
        raise InputError(
            "these are not the CIE x and y of red, green, blue and white, in that order"
        )
    return values


def calibrate_colour(
    frames: Iterable[Frame],
    profile: Profile,
    primaries: tuple[float, ...],
    count: int | None = None,
    ask: Callable[[str], None] = lambda patch: None,
) -> Outcome:
    """With a `count` of frames for each, it will `ask` for the patches in turn.

    Otherwise the frames are recorded, and may come in any order.
    """
    if not profile.bayer:
        raise InputError("this camera is monochrome, so it has no colours to calibrate")
    if profile.gain is None:
        raise InputError("colour needs a flat field; run `sso-edge calibrate flat` first")
    correction = Correction(replace(profile, to_xyz=None))
    found: dict[str, list[Array]] = {name: [] for name in PATCHES}
    waiting, waited = list(PATCHES), 0
    ask(waiting[0])
    for frame in frames:
        nominal = correction.to_xyz(frame.raster) @ TO_PLANES * correction.balance
        name, rgb = _patch_in(frame, correction, nominal)
        if not count:
            found.get(name, []).append(rgb)
            continue
        run, waited = found[waiting[0]], waited + 1
        if name != waiting[0] or (run and np.abs(rgb - run[0]).max() > _STEADY):
            run.clear()
        run += [rgb] * (name == waiting[0])
        if len(run) == count:
            waiting, waited = waiting[1:], 0
            if not waiting:
                break
            ask(waiting[0])
        elif waited > _PATIENCE + count:
            run.clear()
            break
    if missing := next((name for name in PATCHES if not found[name]), None):
        raise InputError(f"no frame shows a plain, well-exposed {missing} in its middle")
    if mixed := next((n for n in PATCHES if np.ptp(found[n], axis=0).max() > 3 * _STEADY), None):
        raise InputError(f"the frames of {mixed} differ in colour; keep only those of full {mixed}")
    *own, white = (np.mean(found[name], axis=0) for name in PATCHES)
    shares = np.linalg.solve(np.transpose(own), white)
    if shares.min() < 0.02:
        raise InputError("the white is no mixture of the red, green and blue; use one display")
    matrix = rgb_to_xyz(primaries) @ np.linalg.inv(np.transpose(own) * shares)
    error = np.linalg.norm(uv(nominal @ white) - uv(matrix @ white))
    return replace(profile, to_xyz=matrix), [
        f"by its nominal colours, white was {error:.4f} out in u′v′"
    ]


def _patch_in(frame: Frame, correction: Correction, nominal: Array) -> tuple[str, Array]:
    """Its name, if it is one, and the shares of the sensor's own red, green and blue in it."""
    raster, middle = checked_raster(frame, correction.profile), middle_tenth(correction.profile)
    correction.repair(raster)
    planes = [correction.luminance(raster, 2), *correction.colours(raster, 2)]
    planes = [plane[middle.slices(2)] for plane in planes]
    if exposure_warnings(cropped(raster, middle)) or not is_even(planes[0]):
        return "", np.zeros(3)
    rgb = np.linalg.solve(TO_PLANES, np.mean(planes, axis=(1, 2))) / correction.balance
    srgb = np.linalg.solve(SRGB_TO_XYZ, nominal @ rgb)
    least, second, most = np.sort(srgb)
    name = "white" if most < _NEUTRAL * least else ""
    return PATCHES[srgb.argmax()] if most > _PRIMARY * second else name, rgb / rgb.sum()
