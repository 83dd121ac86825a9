"""The mean of a panel's frames in its own coordinates, with all the detail that the camera has."""

import math
from collections import deque
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import cv2
import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.images.raster import Raster
from sso_edge.models.spec import MAX_SIDE, ModelSpec
from sso_edge.sensor.correction import Correction
from sso_edge.sensor.mosaic import Balance, find_balance
from sso_edge.tracking.model_choice import PANEL_PPD, panel_pixels
from sso_edge.tracking.projection import Projection, affine, pixel_places
from sso_edge.tracking.view import View

# Bayer tiles per degree. With more, the tiles alone hold all that the eye sees. A judgement.
_AMPLE_TILES_PER_DEGREE = 50
# The grid's pixels along one of the camera's, at least. With fewer, a point's reading would depend
# on where it lay between them. Tuned on the simulator.
_OVERSAMPLING = 1.1
# Pixels per degree between the grids that are used, so that a cached model serves again.
_PPD_STEP = 4
# Pixels of the grid outside the panel: so many σ of its blur, within these limits. A judgement.
_MARGIN_SIGMAS = 4
_MARGIN_RANGE = (6, 24)  # pixels
# σ in the grid's pixels, of the blur before a finer picture is sampled. It leaves under 1% of a
# monitor's own pixels at 45 cycles per degree, which would otherwise become moiré.
_ANTIALIAS_SIGMA_PIXELS = 0.85
# Frames between measurements of the mosaic's balance. A judgement, for speed.
_FRAMES_PER_BALANCE = 32
# The most recent raw frames that are kept, and the most bytes in them. A judgement, for memory.
_MAX_KEPT_FRAMES = 16
_MAX_KEPT_BYTES = 100_000_000  # the bytes


@dataclass(frozen=True)
class DetailGrid:
    """The pixels in which a panel is averaged at full detail."""

    spec: ModelSpec  # Its size is that of the panel alone.
    margin: int  # pixels more, outside each edge
    binning: int  # the camera's samples along a side of the source pixels that are resampled
    antialias_sigma: float  # in source pixels

    @property
    def ppd(self) -> float:
        """Pixels per degree. They are square to within a few per cent."""
        return math.sqrt(math.prod(self.spec.ppd))

    def to_preview(self, preview: ModelSpec) -> Array:
        """The 3×3 matrix from this grid's pixels, with no margin, to those of a panel's preview."""
        across = preview.width / self.spec.width
        down = preview.height / self.spec.height
        return np.array([[across, 0, (across - 1) / 2], [0, down, (down - 1) / 2], [0, 0, 1]])

    def to_samples(self, view: View) -> Projection:
        """The way from this grid's pixels, with no margin, to the samples of a view's frame."""
        return view.to_sensor.after(self.to_preview(view.spec))

    def to_source(self, view: View) -> Projection:
        """The way from this grid's pixels, with no margin, to a view's source pixels."""
        return self.to_samples(view).scaled(1 / self.binning)


def detail_grid(view: View) -> DetailGrid:
    """The grid that holds all that a view of a panel shows and that the eye could see."""
    sample_ppd = max(view.ppd)
    binning = view.image.raster.natural_binning
    if sample_ppd / binning < _AMPLE_TILES_PER_DEGREE:
        binning = 1
    source_ppd = sample_ppd / binning

    size_degrees = view.spec.size_degrees
    wanted_ppd = _PPD_STEP * math.ceil(_OVERSAMPLING * source_ppd / _PPD_STEP)
    ppd = min(wanted_ppd, PANEL_PPD, MAX_SIDE / max(size_degrees))
    width, height = map(max, panel_pixels(size_degrees, ppd), view.spec.shape[::-1])
    spec = replace(
        view.spec,
        mode="pair",
        width=width,
        height=height,
        ppd=(width / size_degrees[0], height / size_degrees[1]),
    )
    margin = np.clip(math.ceil(_MARGIN_SIGMAS * view.blur_degrees * max(spec.ppd)), *_MARGIN_RANGE)
    step = source_ppd / min(spec.ppd)
    antialias_sigma = _ANTIALIAS_SIGMA_PIXELS * math.sqrt(max(step**2 - _OVERSAMPLING**2, 0))
    return DetailGrid(spec, int(margin), binning, antialias_sigma)


class KeptFrame(NamedTuple):
    """A raw frame, and the way from the grid's pixels to its samples."""

    raster: Raster
    to_samples: Projection


@dataclass(eq=False)
class DetailAverage:
    """A panel's running mean on a `grid`, with its margin. A hand's tremor fills in the mosaic."""

    grid: DetailGrid
    correction: Correction
    frame_count: int = 0
    image: Array = field(init=False, repr=False)
    # The latest frames of a mosaic, which show a defect's colour.
    kept_frames: deque[KeptFrame] = field(default_factory=deque, repr=False)
    _balance: Balance | None = None
    _middles: deque[Array] = field(default_factory=deque)  # of the panel, in each recent frame

    def add(self, view: View, weight: float) -> None:
        """Take in a view's frame with this `weight`, or with more if the mean has fewer frames."""
        grid = self.grid
        raster = view.image.raster
        source = view.image.luminance
        if raster.bayer:
            self._keep(KeptFrame(raster, grid.to_samples(view)))
        if self.uses_every_site:
            if self.frame_count % _FRAMES_PER_BALANCE == 0:
                self._balance = None
            source = self.balance.grey(raster, self.correction)
        if grid.antialias_sigma:
            source = cv2.GaussianBlur(source, (0, 0), grid.antialias_sigma)

        to_source = grid.to_source(view)
        self._middles.append(to_source(np.divide(grid.spec.shape[::-1], 2)))
        if len(self._middles) * weight > 1 and len(self._middles) > 1:
            self._middles.popleft()
        with_margin = to_source.after(affine(1, -grid.margin, -grid.margin))
        rows, columns = (side + 2 * grid.margin for side in grid.spec.shape)
        places = pixel_places(with_margin, (rows, columns))
        frame = cv2.remap(source, places, None, cv2.INTER_CUBIC, None, cv2.BORDER_REPLICATE)
        self.frame_count += 1
        if self.frame_count == 1:
            self.image = frame
        else:
            cv2.accumulateWeighted(frame, self.image, max(weight, 1 / self.frame_count))

    @property
    def stillness(self) -> float:
        """The share that is left of a pattern that is fixed to the sensor: 1 on a stand.

        It is that of a mosaic's pattern, which a shift of one source pixel cancels.
        """
        return float(np.abs(np.exp(1j * np.pi * np.array(self._middles)).mean(axis=0)).max())

    @property
    def aliased_share(self) -> float:
        """How strongly sampling shows: the `stillness`, or more if few sites see the colour."""
        if not self.uses_every_site:
            return self.stillness
        return self.stillness / float(self.balance.weights.mean()) ** 2

    @property
    def uses_every_site(self) -> bool:
        """Whether frames are mosaics, of which each photosite is a source pixel."""
        return bool(self.kept_frames) and self.grid.binning == 1

    @property
    def balance(self) -> Balance:
        """The balance of the mosaic for this panel's colour, from a recent frame."""
        if self._balance is None:
            raster, to_samples = self.kept_frames[-1]
            size = np.array(self.grid.spec.shape[::-1])

            def is_on_panel(places: Array) -> Array:
                on_grid = to_samples.back(places)
                return ((on_grid > self.grid.margin) & (on_grid < size - self.grid.margin)).all(-1)

            self._balance = find_balance(raster, self.correction, is_on_panel)
        return self._balance

    def _keep(self, frame: KeptFrame) -> None:
        """Keep a frame, and drop the oldest if there is no room for it."""
        room = min(_MAX_KEPT_FRAMES, _MAX_KEPT_BYTES // frame.raster.samples.nbytes)
        self.kept_frames.append(frame)
        if len(self.kept_frames) > max(room, 1):
            self.kept_frames.popleft()
