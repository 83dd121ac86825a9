"""The model's reading of a panel at full detail, with what that reading could have missed."""

import math
from dataclasses import dataclass, field, replace

import cv2
import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.measuring.corrected_image import CorrectedImage
from sso_edge.measuring.detail.average import DetailAverage, DetailGrid
from sso_edge.measuring.detail.blur_field import BlurField
from sso_edge.measuring.detail.border import fade_broad_shading
from sso_edge.measuring.detail.deblur import fine_contrast_kept, usual_max_gain
from sso_edge.measuring.detail.defect_colour import DefectColour
from sso_edge.measuring.detail.finding import LINE_BLOCK_DEGREES, Finding, PointAndLine, Shape
from sso_edge.measuring.detail.picture import detail_picture
from sso_edge.measuring.detail.pixel_defects import (
    DetectionLimit,
    Kind,
    PixelDefect,
    sensitivity_of,
)
from sso_edge.measuring.detail.rim import rim_line_flux
from sso_edge.measuring.detail.significance import SURE_SIGMAS
from sso_edge.measuring.detail.smooth_light import smooth_size_of
from sso_edge.measuring.image_scales import resized
from sso_edge.models.spec import ModelSpec
from sso_edge.models.still_model import ModelLoader
from sso_edge.models.tiled import measure_tiled
from sso_edge.tracking.projection import project
from sso_edge.tracking.view import View
from sso_edge.vision.convolution import blur
from sso_edge.vision.reading import Point, Reading

# A green subpixel's share of luminance over its share of a mosaic's signal, 0.72 over 0.45. No
# colour is seen more weakly than that.
_WEAKEST_COLOUR_FACTOR = 1.6
# The same for the luminance of a Bayer tile, in which green has a share of 0.56.
_WEAKEST_TILE_COLOUR_FACTOR = 1.3
# The share by which a finding's flux may be too high, beyond its noise. Tuned on the simulator.
_FLUX_ERROR = 0.08
# The share by which undoing a blur may put a reading too high. Tuned on the simulator.
_RESTORING_ERROR = 0.04
# The percentile of a JND map that stands for its noise, below any blemish. A judgement.
_NOISE_PERCENTILE = 25
# The most by which full detail is taken to raise what noise reads. A judgement.
_MAX_NOISE_FACTOR = 4
# Degrees. With w = 1 + (σ / this)², a point of that σ reads w^(−1/2) of what a fine one of the same
# flux does, and a line w^(−1/3). It is fitted to the NumPy reference, within 7% up to σ 0.04°.
_EYE_SPREAD_DEGREES = 0.018
# Pixels by which the middle of each colour's stripe lies to the right of its pixel's.
_STRIPE_OFFSETS = {"red": -1 / 3, "blue": 1 / 3}
# Degrees within which a pixel defect is taken to be what a reading's peak is of. A judgement.
_PEAK_REACH_DEGREES = 0.5


@dataclass(frozen=True, kw_only=True)
class DetailOptions:
    """What a reading at full detail needs besides its frames."""

    load: ModelLoader  # makes the model of a tile
    resolution: tuple[int, int] | None  # the panel's (columns, rows), if they are known
    viewing_distance_metres: float | None
    keeps_observers_blur: bool  # whether the user has told the observer of the camera's blur

    @property
    def mm_per_degree(self) -> float | None:
        """The millimetres of the panel in one degree, if the viewing distance is known."""
        distance = self.viewing_distance_metres
        return 1000 * distance * math.radians(1) if distance else None


@dataclass(frozen=True, eq=False)
class DetailInputs:
    """The images that were measured at full detail, and the model that measures them whole."""

    spec: ModelSpec
    light: Array = field(repr=False)  # the panel as its viewer sees it: luminance or XYZ
    test: Array = field(repr=False)  # the same, with broad shading faded near its edges
    reference: Array = field(repr=False)


@dataclass(frozen=True, eq=False, kw_only=True)
class DetailReading:
    """A reading at full detail. JND but the reading's own are before any final power."""

    reading: Reading  # with its peak and its map in the preview's pixels
    inputs: DetailInputs
    noise_factor: float  # by which noise reads more than it does in the preview
    fine_contrast_kept: float  # the share of a fine grain's reading that blur leaves
    doubtful_blur_degrees: float  # σ of the blur that was undone, beyond the least possible
    hidden_jnd: float  # the most that a point, a line or fine banding could be, found or not
    found_jnd: float  # the least that the worst point or line that was found could be
    rim_line_jnd: float  # the most that a line in the rim could be
    least_share: float  # of the reading that may be true, given its restoring and its colour
    max_frequency: float  # the finest detail that is sampled, in cycles per degree
    rim_degrees: float
    pixel_defects: tuple[PixelDefect, ...]
    detection_limit: DetectionLimit


def read_detail(
    average: DetailAverage,
    preview: CorrectedImage,
    is_masked: Array,
    noise_density: float,
    options: DetailOptions,
) -> DetailReading:
    """Measure a panel's full-detail `average`, tile by tile.

    Where `is_masked`, in the preview's pixels, the preview stands in for it. `noise_density` is the
    RMS contrast of its noise, averaged over a square degree.
    """
    grid = average.grid
    observer = grid.spec.observer
    per_flux = _jnd_per_flux(grid)
    preview_light = preview.view.with_smooth_fill(preview.inputs.test)
    max_gain = usual_max_gain(noise_density)
    picture = detail_picture(average, preview.view, preview_light, is_masked, per_flux, max_gain)

    reference = cv2.resize(_smooth_reference(preview), grid.spec.shape[::-1])
    test = picture.light.copy()
    fade_broad_shading(test, reference, grid.spec)
    spec = replace(grid.spec, observer=replace(observer, border="none"))
    whole = measure_tiled(spec, options.load, test, reference)
    reading = _in_preview_pixels(whole, grid, preview)

    weakest_colour = _weakest_colour_factor(average)
    missable = picture.search.missable
    hidden_jnds = [
        picture.grating_jnd,
        picture.rim_point_flux * per_flux.point,
        *weakest_colour * np.multiply(picture.search.hidden, per_flux),
    ]
    found_jnds = [0.0]
    least_share = 1.0
    defects = []
    for finding, colour in zip(picture.search.findings, picture.colours, strict=True):
        jnd_per_flux = _jnd_per_flux_of(finding, per_flux, picture.blur)
        most_flux = abs(finding.flux) + SURE_SIGMAS * finding.flux_error
        hidden_jnds.append(jnd_per_flux * most_flux * colour.greatest_factor)
        least_flux = (1 - _FLUX_ERROR) * abs(finding.flux) - SURE_SIGMAS * finding.flux_error
        found_jnds.append(jnd_per_flux * least_flux * colour.least_factor)
        if np.abs(finding.places - whole.peak).max(axis=1).min() < _PEAK_REACH_DEGREES * grid.ppd:
            least_share = min(least_share, colour.least_factor / colour.luminance_factor)
        jnd = (jnd_per_flux * abs(finding.flux) * colour.luminance_factor) ** observer.final_power
        jnd = min(jnd, whole.jnd)  # The reading is the better measure of the worst defect.
        defects.append(_pixel_defect(finding, colour, jnd, grid, preview.view, options))

    field_blur = picture.blur
    source_ppd = field_blur.steps(field_blur.lattice) * grid.spec.ppd
    doubtful_variances = field_blur.undone_variances(field_blur.lattice) - field_blur.least_variance
    return DetailReading(
        reading=reading,
        inputs=DetailInputs(spec, picture.light, test, reference),
        noise_factor=_noise_factor(reading, preview.reading, preview.view.spec.ppd),
        fine_contrast_kept=fine_contrast_kept(field_blur, max_gain),
        doubtful_blur_degrees=float(np.median(np.sqrt(doubtful_variances.clip(0)) / source_ppd)),
        hidden_jnd=float(max(hidden_jnds)),
        found_jnd=float(max(found_jnds)),
        rim_line_jnd=rim_line_flux(picture.profiles, field_blur, picture.rim) * per_flux.line,
        least_share=(1 - _RESTORING_ERROR) * least_share,
        max_frequency=float(min(source_ppd.min(), *grid.spec.ppd)) / 2,
        rim_degrees=picture.rim / min(grid.spec.ppd),
        pixel_defects=tuple(sorted(defects, key=lambda defect: defect.jnd, reverse=True)),
        detection_limit=_detection_limit(missable, weakest_colour, grid, options),
    )


def _jnd_per_flux(grid: DetailGrid) -> PointAndLine:
    """What a point and a long line of unit flux read, before any final power."""
    sensitivity = sensitivity_of(grid.spec.observer)
    return PointAndLine(point=sensitivity.point / grid.ppd**2, line=sensitivity.line / grid.ppd)


def _jnd_per_flux_of(finding: Finding, per_flux: PointAndLine, field_blur: BlurField) -> float:
    """What a finding reads for each unit of its flux, given its own width and its length."""
    grid = field_blur.grid
    observer = grid.spec.observer
    blur_sigma = float(field_blur.sigmas(finding.middle).mean())
    own_degrees = blur_sigma * math.sqrt(max(finding.width_factor**2 - 1, 0)) / grid.ppd
    spread = 1 + (own_degrees / _EYE_SPREAD_DEGREES) ** 2
    if finding.shape == Shape.POINT:
        return per_flux.point * spread ** (-1 / 2)
    length_degrees = math.dist(*finding.places[[0, -1]]) / grid.ppd + LINE_BLOCK_DEGREES
    window_share = math.erf(math.sqrt(math.pi) * length_degrees / 2 / observer.wscale)
    return per_flux.line * spread ** (-1 / 3) * window_share ** (1 / observer.beta)


def _weakest_colour_factor(average: DetailAverage) -> float:
    """The most by which a defect's luminance can exceed what the average shows of it."""
    if not average.kept_frames:  # There is no mosaic.
        return 1
    return _WEAKEST_COLOUR_FACTOR if average.uses_every_site else _WEAKEST_TILE_COLOUR_FACTOR


def _smooth_reference(preview: CorrectedImage) -> Array:
    """The preview's good unit, or else a small copy of the reference that its observer makes."""
    test, reference = preview.inputs
    if reference is not None:
        return preview.view.with_smooth_fill(reference)
    spec = preview.view.spec
    observer = spec.observer
    if observer.auto_reference == "uniform":
        return resized(test, (1, 1))
    width, height = smooth_size_of(spec.size_degrees)
    pitches = (spec.size_degrees[1] / height, spec.size_degrees[0] / width)
    planes = cv2.split(resized(test, (width, height)))
    blurred = [blur(plane, observer.rscale, pitches, observer.reference_edges) for plane in planes]
    return cv2.merge([np.asarray(plane, np.float32) for plane in blurred])


def _in_preview_pixels(whole: Reading, grid: DetailGrid, preview: CorrectedImage) -> Reading:
    """A reading on the full-detail grid, with its peak and its map laid out as the preview's."""
    like = preview.reading
    to_preview = grid.to_preview(preview.view.spec)
    map_to_map = np.linalg.solve(to_preview @ _map_to_pixels(whole), _map_to_pixels(like))
    jnd_map = cv2.warpAffine(
        whole.map,
        map_to_map[:2],
        like.map.shape[::-1],
        flags=cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP,
        borderMode=cv2.BORDER_REPLICATE,
    )
    if jnd_map.max() > 0:  # Its samples straddle the peak.
        jnd_map *= whole.map.max() / jnd_map.max()
    peak = np.rint(project(to_preview, np.array(whole.peak))).astype(int)
    return replace(like, jnd=whole.jnd, peak=Point(*peak.tolist()), map=jnd_map)


def _map_to_pixels(reading: Reading) -> Array:
    """The 3×3 matrix from the samples of a reading's map to its image's pixels."""
    step = reading.map_step
    origin = reading.map_origin
    return np.array([[step.x, 0, origin.x], [0, step.y, origin.y], [0, 0, 1]], float)


def _noise_factor(detail: Reading, preview: Reading, ppd: tuple[float, float]) -> float:
    """How many times more noise reads at full detail, going by the quiet parts of the two maps.

    `ppd` is the preview's (x, y).
    """
    # The preview's map is low within a degree of its edges, where contrast is faded.
    rows, columns = preview.map.shape
    top = min(math.ceil(ppd[1] / preview.map_step.y), rows // 3)
    left = min(math.ceil(ppd[0] / preview.map_step.x), columns // 3)
    inner = np.s_[top : rows - top : 2, left : columns - left : 2]
    of_detail, of_preview = (
        float(np.percentile(each.map[inner], _NOISE_PERCENTILE)) for each in (detail, preview)
    )
    return float(np.clip(of_detail / max(of_preview, 1e-9), 1, _MAX_NOISE_FACTOR))


def _resolution_as_seen(grid: DetailGrid, options: DetailOptions) -> Array | None:
    """The panel's (columns, rows) the way up that the camera sees it, if they are known."""
    if options.resolution is None:
        return None
    columns, rows = options.resolution
    width, height = grid.spec.size_degrees
    is_turned = (columns - rows) * (width - height) < 0
    return np.array((rows, columns) if is_turned else (columns, rows))


def _pixel_defect(
    finding: Finding,
    colour: DefectColour,
    jnd: float,
    grid: DetailGrid,
    view: View,
    options: DetailOptions,
) -> PixelDefect:
    """A finding as it is reported: with its place in the frame, on the panel and in its pixels."""
    place = np.median(finding.places, axis=0) + colour.shift
    shares = (place + 0.5) / grid.spec.shape[::-1]
    x, y = np.rint(grid.to_samples(view)(place)).astype(int).tolist()
    place_mm = [None, None]
    if options.mm_per_degree:
        place_mm = (shares * grid.spec.size_degrees * options.mm_per_degree).round(2).tolist()
    indices = [None, None]
    resolution = _resolution_as_seen(grid, options)
    if resolution is not None:
        pixel_place = shares * resolution - (_STRIPE_OFFSETS.get(colour.name, 0), 0)
        indices = pixel_place.astype(int).clip(0, resolution - 1).tolist()
    return PixelDefect(
        kind=Kind.DARK if finding.flux < 0 else Kind.BRIGHT,
        shape=finding.shape,
        colour=colour.name,
        column=None if finding.shape == Shape.ROW else indices[0],
        row=None if finding.shape == Shape.COLUMN else indices[1],
        x=x,
        y=y,
        x_mm=place_mm[0],
        y_mm=place_mm[1],
        jnd=float(jnd),
        in_preview=tuple(project(grid.to_preview(view.spec), place).tolist()),
    )


def _detection_limit(
    missable: PointAndLine, weakest_colour: float, grid: DetailGrid, options: DetailOptions
) -> DetectionLimit:
    """The limit of detection, from the fluxes that a search might have missed.

    Its JND are for the colour that the camera sees worst, by the factor `weakest_colour`.
    """
    linear_jnds = weakest_colour * np.multiply(missable, _jnd_per_flux(grid))
    point_jnd, line_jnd = (linear_jnds**grid.spec.observer.final_power).tolist()
    side_degrees = math.sqrt(missable.point) / grid.ppd
    resolution = options.resolution
    pixel_area = math.prod(grid.spec.shape) / math.prod(resolution) if resolution else None
    return DetectionLimit(
        point_mm=side_degrees * options.mm_per_degree if options.mm_per_degree else None,
        point_jnd=point_jnd,
        line_jnd=line_jnd,
        pixel_share=missable.point / pixel_area if pixel_area else None,
    )
