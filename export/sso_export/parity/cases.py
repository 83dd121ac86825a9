"""The images that parity runs, made to fit any model's size and geometry."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.common.colorimetry import SRGB_TO_XYZ, as_xyz
from sso_edge.common.lazy import Plane
from sso_edge.common.units import MID_GREY
from sso_edge.images.encoding import plain_encoding
from sso_edge.images.raster import LUMINANCE_WEIGHTS
from sso_edge.models.spec import ModelSpec
from sso_edge.vision.display import Display
from sso_edge.vision.reading import Reading
from sso_edge.vision.reference import run_stages


@dataclass(frozen=True, eq=False)
class Case:
    """What the model is fed, and the light that it stands for."""

    name: str
    inputs: dict[str, Array]
    test: Array
    reference: Array | None  # None for a single-image model

    def expected(self, spec: ModelSpec) -> tuple[Reading, dict[str, Array]]:
        """What the float64 reference makes of these very numbers, and each of its stages."""
        test, stages = self.test.astype(np.float64), dict[str, Array]()
        reference = None if self.reference is None else self.reference.astype(np.float64)

        def keep(name: str, image: Plane) -> None:
            stages[name] = np.array(image)

        return run_stages(test, reference, spec.grid, spec.observer, keep), stages


def case_of(spec: ModelSpec, name: str, inputs: dict[str, Array], fixed: Array | None) -> Case:
    """8-bit inputs are decoded by the code that reads files, and not by the graph's."""
    light = {key: _light(image, spec) for key, image in inputs.items()}
    return Case(name, inputs, light["test"], light.get("reference", fixed))


def _light(image: Array, spec: ModelSpec) -> Array:
    if not spec.takes_bytes:
        return Display(1, spec.black).show(image.astype(float)) if spec.black else image
    light = plain_encoding(spec.transfer).curves[0](image / 255)
    if spec.observer.chroma:
        return Display(1, spec.black).show(light @ SRGB_TO_XYZ.T)
    return light @ [LUMINANCE_WEIGHTS[colour] for colour in "RGB"] if image.ndim == 3 else light


def _fed(light: Array, spec: ModelSpec) -> Array:
    """The nearest that the model's input can come to `light`. Luminance is made warm."""
    if not spec.takes_bytes:
        light = Display(1, spec.black).picture_of(light) if spec.black else light
        return light.astype(np.float32)
    levels = plain_encoding(spec.transfer).curves[0](np.arange(256) / 255)
    if light.ndim == 3:
        light = Display(1, spec.black).picture_of(light) @ np.linalg.inv(SRGB_TO_XYZ).T
    elif spec.input == "rgb8":
        light = light[..., None] * np.array([1.4, 0.94, 0.42])
    return np.searchsorted((levels[1:] + levels[:-1]) / 2, light).astype(np.uint8)


def make_cases(spec: ModelSpec, fixed_reference: Array | None) -> Iterator[Case]:
    """Each case is a pattern of contrast on a background, or on the fixed reference if any."""
    grid = spec.grid
    # Working pixels from the first one, so that every pattern lands inside a crop.
    row, column = np.indices(spec.shape)
    y, x = (row - grid.y.start) / grid.y.step, (column - grid.x.start) / grid.x.step
    bottom, right = grid.y.count - 1, grid.x.count - 1
    rng = np.random.default_rng(0)

    def spot(at_y: float, at_x: float, degrees: float) -> Array:
        squared = ((y - at_y) * grid.y.pitch) ** 2 + ((x - at_x) * grid.x.pitch) ** 2
        return np.exp(-squared / (2 * degrees**2))

    def grating(cycles_per_degree: float, angle: float = 0) -> Array:
        frequency = min(cycles_per_degree, 0.4 / max(grid.pitch))
        along = x * grid.x.pitch * np.cos(angle) + y * grid.y.pitch * np.sin(angle)
        return np.cos(2 * np.pi * frequency * along)

    def noise() -> Array:
        return rng.standard_normal(spec.shape)

    def case(name: str, pattern: Array, background: Array) -> Case:
        if fixed_reference is not None:
            background = fixed_reference
        if spec.observer.chroma:
            pattern = pattern if pattern.ndim == 3 else pattern[..., None]
            background = as_xyz(background)
        lit = np.maximum(background, 0.01 * background.mean())  # so that black can change too
        images = np.maximum(background + lit * pattern, 0), background
        is_free = spec.takes_bytes and fixed_reference is None
        scale = MID_GREY / background.mean() if is_free else 1
        inputs = {n: _fed(i * scale, spec) for n, i in zip(spec.input_names, images, strict=False)}
        return case_of(spec, name, inputs, fixed_reference)

    flat = np.full(spec.shape, 50.0)
    centre = spot(bottom // 2, right // 2, 0.5)
    gabor = centre * grating(4)
    far_corner = (x > 0.6 * right) & (y > 0.5 * bottom)

    yield case("no difference", 0 * flat, flat)
    one_percent_jnd = case("", 0.01 * gabor, flat).expected(spec)[0].map.max()
    yield case("near threshold", 0.01 / max(one_percent_jnd, 0.02) * gabor, flat)
    yield case("coarse grating", 0.02 * grating(0.7, np.pi / 2), flat)
    yield case("fine oblique grating", 0.2 * grating(16, np.pi / 4), flat)
    yield case("grating on a grating", 0.05 * gabor, 50 * (1 + 0.2 * grating(4)))
    yield case("pixel checkerboard", 0.3 * np.cos(np.pi * (x + y)), flat)
    yield case("edge", 0.03 * np.sign(x + 0.3 * y - 0.55 * right), flat)
    yield case("spot beside a 10:1 edge", 0.05 * centre, np.where(x > 0.55 * right, 100.0, 10.0))
    for vertical, at_y in (("top", 0), ("bottom", bottom)):
        for side, at_x in (("left", 0), ("right", right)):
            yield case(f"spot at {vertical} {side}", -0.2 * spot(at_y, at_x, 0.15), flat)
    yield case("one hot pixel", 3.0 * ((y == bottom // 3) & (x == right // 3)), flat)
    yield case("noise", 0.02 * noise(), flat)
    yield case("noise on noise", 0.05 * noise(), 50 * np.exp(0.3 * noise()))
    yield case("test goes black", -1.0 * far_corner, flat)
    yield case("light in a black region", 0.5 * spot(bottom, right, 0.3), flat * ~far_corner)
    yield case("very large difference", 100 * spot(bottom // 2, right // 2, 0.2), flat)
    yield case("dim scale", 0.05 * gabor, flat * 1e-6)
    yield case("bright scale", 0.05 * gabor, flat * 1e4)
    if not spec.observer.chroma:
        return

    def coloured(rgb: Array) -> Array:
        return 50 * rgb @ SRGB_TO_XYZ.T

    halves = coloured(np.where((x > 0.55 * right)[..., None], (1, 0, 0), (0, 0.3, 0.8)))
    speckle = coloured(np.exp(0.4 * rng.standard_normal((*spec.shape, 3))))
    yield case("pink spot", centre[..., None] * (0.03, 0, 0), flat)
    yield case("yellow grating", gabor[..., None] * (0, 0, -0.2), flat)
    yield case("tint over the whole field", np.ones((*spec.shape, 3)) * (0.02, 0, 0.05), flat)
    yield case(
        "tint on pure blue",
        centre[..., None] * (0.05, 0, 0),
        coloured(flat[..., None] * (0, 0, 0.02)),
    )
    yield case("tint beside red and cyan", centre[..., None] * (0.05, -0.02, 0.1), halves)
    yield case("colour noise on noise", 0.05 * rng.standard_normal((*spec.shape, 3)), speckle)
