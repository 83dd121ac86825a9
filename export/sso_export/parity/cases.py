"""The cases that parity runs: what the model is fed, and the light that the reference is given."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.common.colorimetry import SRGB_TO_XYZ, as_xyz
from sso_edge.common.lazy import Plane
from sso_edge.common.units import MID_GREY
from sso_edge.images.encoding import plain_encoding
from sso_edge.images.raster import LUMINANCE_WEIGHTS, tiled
from sso_edge.models.inputs import HeldImages
from sso_edge.models.spec import InputKind, ModelSpec
from sso_edge.vision.reading import Reading
from sso_edge.vision.reference import run_stages
from sso_export.parity.stimuli import Canvas, Stimulus, colour_stimuli, luminance_stimuli
from sso_export.sensor_words import light_of_words

# Contrast is applied to at least this share of the background's mean, so that black can change too.
_MIN_LIT_SHARE = 0.01
# Gains for red, green and blue that keep luminance near 1. A tint shows channels that are swapped.
_WARM_TINT = (1.4, 0.94, 0.42)
# The contrast at which the Gabor patch is tried, to find the contrast that reads 1 JND.
_TRIAL_CONTRAST = 0.01
# The least JND that the trial counts as. It keeps the contrast that is found within 50%.
_MIN_TRIAL_JND = 0.02


class Expected(NamedTuple):
    """What the float64 reference makes of a case."""

    reading: Reading
    stages: dict[str, Array]  # by the reference's names


@dataclass(frozen=True, eq=False)
class Case:
    """What the model is fed, and the light that it stands for."""

    name: str
    inputs: dict[str, Array]
    test: Array
    reference: Array | None  # None for a single-image model

    def expected(self, spec: ModelSpec) -> Expected:
        """Run the float64 reference on this case's light, and keep each of its stages."""
        test = self.test.astype(np.float64)
        reference = None if self.reference is None else self.reference.astype(np.float64)
        stages = {}

        def keep_stage(name: str, image: Plane) -> None:
            """Keep a copy of one stage's image, since later stages reuse the array."""
            stages[name] = np.array(image)

        reading = run_stages(test, reference, spec.grid, spec.observer, keep_stage)
        return Expected(reading, stages)


def make_cases(spec: ModelSpec, held: HeldImages) -> Iterator[Case]:
    """The still cases for a model, one at a time. A fixed reference is the background of all."""
    canvas = Canvas(spec)
    # A trial reading finds the contrast at which this model's Gabor patch reads 1 JND.
    trial = Stimulus("trial", _TRIAL_CONTRAST * canvas.gabor(), canvas.flat())
    trial_case = _case_of_stimulus(trial, spec, held)
    trial_jnd = trial_case.expected(spec).reading.map.max()
    threshold_contrast = _TRIAL_CONTRAST / max(trial_jnd, _MIN_TRIAL_JND)

    for stimulus in luminance_stimuli(canvas, threshold_contrast):
        yield _case_of_stimulus(stimulus, spec, held)
    if spec.observer.chroma:
        for stimulus in colour_stimuli(canvas):
            yield _case_of_stimulus(stimulus, spec, held)


def case_of_inputs(name: str, inputs: dict[str, Array], spec: ModelSpec, held: HeldImages) -> Case:
    """The case in which a model is fed `inputs`, with the light that those stand for."""
    test = _light_of_input(inputs["test"], spec, held.flat_gain)
    reference = held.reference
    if "reference" in inputs:
        reference = _light_of_input(inputs["reference"], spec, held.flat_gain)
    return Case(name, inputs, test, reference)


def _case_of_stimulus(stimulus: Stimulus, spec: ModelSpec, held: HeldImages) -> Case:
    """The case whose reference is a stimulus's background, and whose test has its contrast too.

    A fixed reference takes the place of that background. Without one, frames of whole numbers are
    given the stimulus's exposure.
    """
    contrast = stimulus.contrast
    background = stimulus.background
    if held.reference is not None:
        background = held.reference
        # Stimuli that differ only in their exposure would otherwise be one picture.
        contrast = contrast * math.sqrt(stimulus.exposure / MID_GREY)
    if spec.observer.chroma:
        background = as_xyz(background)
        if contrast.ndim == 2:
            contrast = contrast[..., None]
    lit_background = np.maximum(background, _MIN_LIT_SHARE * background.mean())
    test = np.maximum(background + lit_background * contrast, 0)

    gain = 1.0
    is_whole_numbers = spec.pixel_type != "float32"
    if is_whole_numbers and held.reference is None:  # They end at a white of 1.
        gain = stimulus.exposure / background.mean()
    test, background = (_unrounded_input(each * gain, spec, held) for each in (test, background))
    if is_whole_numbers:
        test, background = _rounded(test, background, spec)
    images = {"test": test, "reference": background}
    inputs = {name: images[name].astype(spec.pixel_type) for name in spec.input_names}
    return case_of_inputs(stimulus.name, inputs, spec, held)


def _rounded(test: Array, background: Array, spec: ModelSpec) -> tuple[Array, Array]:
    """A test and its background as whole numbers. Dither keeps a faint difference in them."""
    whole_background = np.rint(background)
    dither = np.random.default_rng(0).uniform(-0.5, 0.5, test.shape)
    whole_test = whole_background + np.rint(test - background + dither)
    greatest = np.iinfo(spec.pixel_type).max
    return whole_test.clip(0, greatest), whole_background.clip(0, greatest)


def _light_of_input(image: Array, spec: ModelSpec, flat_gain: Array | None) -> Array:
    """The luminance or XYZ that an input image stands for.

    Whole numbers are decoded by the code that reads files, so that the graph's own is checked.
    """
    if spec.sensor:
        return light_of_words(image, spec.sensor, flat_gain)
    if not spec.takes_bytes:
        return spec.display.show(image.astype(float)) if spec.black else image
    linear = _linear_light(image, spec)
    if spec.observer.chroma:
        return spec.display.show(linear @ SRGB_TO_XYZ.T)
    if spec.input == InputKind.RGB8:
        return linear @ [LUMINANCE_WEIGHTS[colour] for colour in "RGB"]
    return linear


def _unrounded_input(light: Array, spec: ModelSpec, held: HeldImages) -> Array:
    """The input image that would stand for some luminance or XYZ, if it could hold fractions.

    Luminance for RGB or a mosaic is given a warm tint, which shows channels that are swapped.
    """
    if spec.sensor:
        tints = [_WARM_TINT["RGB".index(colour)] for colour in spec.sensor.bayer]
        shares = light * tiled(tints, light.shape) if tints else light
        if held.flat_gain is not None:
            shares = shares / held.flat_gain
        return spec.sensor.black_level + shares * spec.sensor.span
    picture = spec.display.picture_of(light)
    if not spec.takes_bytes:
        return picture
    if spec.observer.chroma:
        picture = picture @ np.linalg.inv(SRGB_TO_XYZ).T
    elif spec.input == InputKind.RGB8:
        picture = picture[..., None] * np.array(_WARM_TINT)
    codes = np.arange(256)
    return np.interp(picture, _linear_light(codes, spec), codes)


def _linear_light(codes: Array, spec: ModelSpec) -> Array:
    """The light, from 0 to 1, of 8-bit codes under the model's transfer curve."""
    transfer_curve = plain_encoding(spec.transfer).curves[0]
    return transfer_curve(codes / 255)
