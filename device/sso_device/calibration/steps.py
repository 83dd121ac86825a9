"""The first three steps of calibration. Each checks its frames, and says what it found."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import cv2
import numpy as np

from sso_edge.common import warning
from sso_edge.common.arrays import Array, block_means
from sso_edge.common.errors import InputError
from sso_edge.images.exposure import exposure_warnings
from sso_edge.images.raster import Raster, cropped, tiled
from sso_edge.sensor.correction import Correction, middle_tenth, smooth_surface
from sso_edge.sensor.frame import Frame
from sso_edge.sensor.profile import Profile, require_match

FRAMES = {
    "dark": 16,
    "flat": 128,
    "luminance": 8,
    "mtf": 8,
    "colour": 8,
}  # that a camera is asked for
# As shares of the range from black to white.
_LEAK_MEAN, _LEAK_PATCH, _LEAST_HOT = 0.002, 0.001, 0.004
_MOST_BLACK_ERROR = 0.01
_MOST_BAD_PIXELS = 0.005  # of all pixels
_DEAD = 0.25  # how far a pixel may be from its neighbours in the flat field
_MOST_BLOTCH, _MOST_TILT, _MOST_FALL_OFF, _MOST_NONLINEARITY = 0.02, 0.15, 7, 0.02
_FEWEST_FLAT_FRAMES, _ENOUGH_FLAT_FRAMES = 4, 64
_MOST_UNEVEN = 0.1  # where the luminance meter read
_UNCHECKED = "linearity was not checked: these files record their exposure only roughly"

Outcome = tuple[Profile, list[str]]


@dataclass(eq=False)
class _Stack:
    """Frames of one exposure, summed as shares of the range."""

    total: Array
    count: int = 0


def calibrate_dark(frames: Iterable[Frame], profile: Profile) -> Outcome:
    """Map the hot pixels, and correct the black level."""
    stacks: dict[float, _Stack] = {}
    for frame in frames:
        _add(stacks, checked_raster(frame, profile))
    dark = stacks[max(stacks)].total / stacks[max(stacks)].count
    middle = float(np.median(dark))
    spread = float(np.percentile(dark, 84)) - middle
    is_hot = dark > middle + max(6 * spread, _LEAST_HOT)
    dark[is_hot] = middle
    level, patches = float(dark.mean()), _blocks(dark, across=12)
    brightest = max(float(np.median(stack.total)) / stack.count for stack in stacks.values())
    if max(level, brightest) > _LEAK_MEAN or patches.max() - np.median(patches) > _LEAK_PATCH:
        reach = max(patches.max(), brightest)
        raise InputError(
            f"light is leaking in: the dark frames reach {reach:.2%} of full scale; "
            "cover the lens and the back of the camera"
        )
    if level < -_MOST_BLACK_ERROR:
        raise InputError(f"the dark frames are {-level:.1%} below their own black level")
    hot = _pixel_list(is_hot, "hot")
    found = f"{len(hot)} hot pixels; black level off by {level:+.3%} of full scale"
    return replace(profile, hot=hot, black_error=level, has_dark=True), [found]


def calibrate_flat(frames: Iterable[Frame], profile: Profile) -> Outcome:
    """Find each pixel's gain. Frames at a second exposure serve to check linearity."""
    stacks: dict[float, _Stack] = {}
    correction, focus = Correction(replace(profile, dead=profile.dead[:0])), None
    is_exact = True
    for frame in frames:
        raster, focus = checked_raster(frame, profile), frame.focus
        correction.repair(raster)
        is_exact &= raster.is_exposure_exact
        _require_exposed(raster, frame.source, may_be_dim=True)
        _add(stacks, raster)
    main = max(stacks, key=lambda exposure: (stacks[exposure].count, exposure))
    count = stacks[main].count
    if count < _FEWEST_FLAT_FRAMES:
        raise InputError(f"a flat field needs {_FEWEST_FLAT_FRAMES} or more frames of one exposure")
    flat = stacks[main].total / count - profile.black_error
    if np.percentile(flat[::3, ::3], 99) < 0.2:
        raise InputError("the flat field is too dim; use more light or a longer exposure")

    step = 2 if profile.bayer else 1
    smooth = np.empty_like(flat)
    for site in np.ndindex(step, step):
        plane = np.s_[site[0] :: step, site[1] :: step]
        smooth[plane] = cv2.medianBlur(np.ascontiguousarray(flat[plane]), 5)
    is_dead = np.abs(flat - smooth) > _DEAD * smooth
    flat[is_dead] = smooth[is_dead]
    notes = [_check_flatness(flat)]
    notes += [_check_linearity(stacks, main, profile.black_error) if is_exact else _UNCHECKED]
    if flat.min() < 0.01:
        raise InputError("a colour has almost no light in the flat field; use a white source")
    # One level for every colour makes the source white, which the luminance weights assume.
    gain = (_blocks(flat, across=12).max() / flat).astype(np.float16)  # good to 0.05%
    dead = _pixel_list(is_dead, "dead")
    notes.append(f"{len(dead)} dead pixels, from {count} frames")
    if count < _ENOUGH_FLAT_FRAMES:
        notes.append(f"with under {_ENOUGH_FLAT_FRAMES} frames, their noise adds to every reading")
    if profile.gain is not None:
        notes.append("any stored reference must now be saved again")
    return replace(profile, dead=dead, gain=gain, focus=focus, candelas=None), notes


def calibrate_luminance(frames: Iterable[Frame], profile: Profile, candelas: float) -> Outcome:
    """Tie the middle tenth of the frame to a luminance meter's reading of it."""
    if profile.gain is None:
        raise InputError("luminance needs a flat field; run `sso-edge calibrate flat` first")
    correction, middle, patches = Correction(profile), middle_tenth(profile), []
    for frame in frames:
        raster = checked_raster(frame, profile)
        if not raster.is_exposure_exact:
            raise InputError(
                f"{frame.source} records its exposure only roughly, so it cannot give cd/m²; "
                "calibrate with the camera itself, or with rpicam-still's DNGs"
            )
        correction.repair(raster)
        _require_exposed(cropped(raster, middle), frame.source)
        binning = raster.natural_binning
        patches.append(correction.luminance(raster, binning)[middle.slices(binning)])
    patch = np.mean(patches, axis=0)
    if not is_even(patch):
        raise InputError(
            "the middle of the frame is not even; aim it at a plain part of the target"
        )
    scale = candelas / float(patch.mean())
    return replace(profile, candelas=scale), [f"the middle of the frame is {candelas:g} cd/m²"]


def is_even(patch: Array) -> bool:
    """Enough for a meter's reading to stand for it."""
    return bool(np.ptp(_blocks(patch, across=6)) <= _MOST_UNEVEN * patch.mean())


def checked_raster(frame: Frame, profile: Profile) -> Raster:
    """The frame's, if it is of the profile's camera."""
    try:
        require_match(profile, frame.raster, "the calibration")
    except InputError as error:
        raise InputError(f"{frame.source}: {error}") from None
    return frame.raster


def _require_exposed(raster: Raster, source: str, *, may_be_dim: bool = False) -> None:
    warnings = exposure_warnings(raster)
    if warning.CLIPPED in warnings:
        raise InputError(f"{source} is clipped; use less light or a shorter exposure")
    if warning.NO_SIGNAL in warnings or (warning.UNDEREXPOSED in warnings and not may_be_dim):
        raise InputError(f"{source} is too dim; use more light or a longer exposure")


def _add(stacks: dict[float, _Stack], raster: Raster) -> None:
    assert raster.white
    shape, span = raster.samples.shape, raster.white - float(np.mean(raster.black))
    stack = stacks.setdefault(float(f"{raster.exposure:.4g}"), _Stack(np.zeros(shape, np.float32)))
    stack.total += (raster.samples - tiled(raster.black, shape)) / np.float32(span)
    stack.count += 1


def _blocks(image: Array, across: int) -> Array:
    """Means of whole squares of even side, so that each holds every colour alike."""
    side = max(2, min(image.shape[1] // across, image.shape[0]) // 2 * 2)
    rows, columns = (length // side * side for length in image.shape)
    return block_means(image[:rows, :columns].astype(float), side, side)


def _pixel_list(mask: Array, what: str) -> Array:
    if mask.mean() > _MOST_BAD_PIXELS:
        raise InputError(
            f"{mask.mean():.1%} of the pixels seem {what}; these frames cannot be used"
        )
    return np.argwhere(mask).astype(np.int32)


def _check_flatness(flat: Array) -> str:
    """A lens darkens smoothly and about its centre. Anything else is taken to be the source."""
    blocks = np.log(np.maximum(_blocks(flat, across=64), 1e-6))
    y, x = np.meshgrid(*(np.linspace(-1, 1, side) for side in blocks.shape), indexing="ij")
    blotch = float(np.expm1(np.abs(blocks - smooth_surface(blocks, blocks.shape)).max()))
    tilt = max(np.expm1(abs(blocks[v > 0].mean() - blocks[v < 0].mean())) for v in (x, y))
    fall_off = float(np.exp(np.ptp(blocks)))
    for is_wrong, fault in (
        (fall_off > _MOST_FALL_OFF, "it does not fill the frame"),
        (blotch > _MOST_BLOTCH, f"it has a blotch of {blotch:.1%}"),
        (tilt > _MOST_TILT, f"one side is {tilt:.0%} brighter than the other"),
    ):
        if is_wrong:
            cure = "hold a clean diffuser against the lens, facing even light"
            raise InputError(f"the flat field is not flat: {fault}; {cure}")
    return f"the corners are {fall_off:.2f} times darker; the worst blotch is {blotch:.2%}"


def _check_linearity(stacks: dict[float, _Stack], main: float, black_error: float) -> str:
    rates = {
        exposure: (float(stack.total.mean(dtype=float)) / stack.count - black_error) / exposure
        for exposure, stack in stacks.items()
    }
    if max(rates) < 1.3 * min(rates):
        return "linearity was not checked: that needs frames at a second exposure"
    error = max(abs(rate / rates[main] - 1) for rate in rates.values())
    if error > _MOST_NONLINEARITY:
        raise InputError(
            f"the response is not linear: two exposures disagree by {error:.1%}; "
            "do the dark step first, and use steady light"
        )
    return f"linear to {error:.2%} across exposures"
