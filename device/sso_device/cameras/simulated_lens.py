"""The simulated camera's lens and the hand that holds it: the light that reaches each pixel.

Blur is applied to each part of the scene in closed form, so no image is ever convolved. What varies
slowly across the frame is worked out on a coarse grid of cells, and then enlarged. Long
formulas are worked out a strip of rows at a time, which stays in the processor's cache.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import cv2
import numpy as np

from sso_device.cameras.scene import SUBPIXEL_OFFSETS, Blemish, Panel, PixelDefect
from sso_device.cameras.simulated_pixels import Sites, Spread, defect_light, lit_share
from sso_edge.common.arrays import Array, strips

# How much each of the sensor's filters (the rows: red, green, blue) takes from each of the
# display's primaries (the columns). Plausible, and not measured.
CROSSTALK = np.array([[0.66, 0.30, 0.04], [0.13, 0.68, 0.19], [0.03, 0.27, 0.70]])

# Millimetres across the pupil of a Camera Module 3, whose lens is 4.74 mm at f/1.8.
_PUPIL_MM = 4.74 / 1.8
# Pixels a side, of the coarse grid's cells. A judgement.
_CELL_PIXELS = 8
# Millimetres that the camera moves, for each pixel that its picture shakes. A judgement.
_TREMOR_MM_PER_PIXEL = 0.2
# Pixels of shake, for each radian that the camera rolls about its axis. A judgement.
_SHAKE_PIXELS_PER_ROLL_RADIAN = 3000
# A blemish is drawn out to so many σ, where it has fallen to 1.5e-8 of its peak.
_BLEMISH_REACH_SIGMAS = 6
# Cells: the σ of the halo that glare puts round what is bright. A judgement.
_GLARE_SIGMA_CELLS = 3
# With this scale, tanh(scale · x / σ) is close to erf(x / (σ√2)), and is quicker to work out.
_TANH_AS_ERF_SCALE = 0.85
# The σ of a lens's skirt over that of its core. A judgement.
_SKIRT_WIDTH_RATIO = 3.5
# Sharp things are drawn out to so many σ of the widest blur, where 3e-5 of its light is left.
_SHARP_REACH_SIGMAS = 4
# Pixels over which the bezel of a panel with a resolution fades into the desk. A judgement.
_DESK_FADE_PIXELS = 3

# For each site of a BGGR tile, the offset of its own colour's subpixel, in display pixels.
_SUBPIXEL_PHASES = ((1 / 3, 0.0), (0.0, -1 / 3))
# The contrast of the first harmonic of a stripe a third of a pixel wide: 2·sinc(1/3).
_SUBPIXEL_CONTRAST = 1.65
# The contrast of the first harmonic of the dark line between a display's rows. A judgement.
_ROW_GAP_CONTRAST = 0.3
# Stripes of less contrast are not drawn. This is a tenth of one count of a 10-bit sensor.
_MIN_STRIPE_CONTRAST = 1e-4
# An MTF is taken to be no less than exp(−this), so that float32 does not become subnormal.
_MAX_LOG_LOSS = 40


@dataclass(frozen=True)
class Faults:
    """The faults of the simulated camera and of the hand that holds it. A `Panel` has its own."""

    vignetting: float = 3.0  # the centre's response over the corners'
    gain_variation: float = 0.01  # the σ of each pixel's gain, as a share
    hot_pixels: float = 1e-4  # their share of all pixels
    blur: float = 0.6  # the lens's Gaussian σ, in pixels
    tilt: float = 8.0  # degrees about the vertical; a third as much about the other axes
    shake: float = 3.0  # pixels RMS
    distortion: float = 0  # barrel, as a share at the frame's corners. Pincushion is below zero.
    defocus: float = 0  # dioptres
    curvature: float = 0  # dioptres more at the frame's corners
    glare: float = 0  # the share of light that is scattered, half near by and half everywhere
    speed: float = 0  # of the picture while the shutter is open, in millimetres a second
    sweep: float = 0  # the radius of a rough circle that the hand goes round, in millimetres
    sweep_frames: int = 8  # for one circle
    colour_shading: float = 0  # the share of red that the corners lose; blue gains half as much
    skirt: float = 0  # the share of a point's light in a wider Gaussian, round the core of `blur`
    softening: float = 0  # the share by which the lens's blur is wider at the frame's corners
    has_depth_of_field: bool = False  # whether tilt takes the panel's sides out of focus
    noise: float = 1  # the factor on the sensor's shot noise and read noise

    def lens_spread(self, radius_squared: Array) -> list[tuple[float, Array | float]]:
        """The share of the light and the σ in pixels, of the lens's core and then of any skirt.

        `radius_squared` is 0 at the frame's centre and 1 at its corners.
        """
        sigma = self.blur * (1 + self.softening * radius_squared) if self.softening else self.blur
        if not self.skirt:
            return [(1, sigma)]
        return [(1 - self.skirt, sigma), (self.skirt, _SKIRT_WIDTH_RATIO * sigma)]


HAND_HELD = Faults(distortion=0.02, curvature=0.2, glare=0.02, speed=4, sweep=13, sweep_frames=48)
# A hand-held lens whose blur is no Gaussian, and differs across the frame. It was not measured.
REAL_LENS = replace(HAND_HELD, blur=0.5, skirt=0.15, softening=0.3, has_depth_of_field=True)


class Moment(NamedTuple):
    """What changes from one simulated frame to the next."""

    frame_number: int
    hand: Array  # three numbers of unit variance, which wander from frame to frame
    nudge_pixels: tuple[float, float]  # a shift of the whole picture, right and down
    exposure_seconds: float
    refocus_dioptres: float  # how far the lens has been sent from the panel's distance


class _Rays(NamedTuple):
    """Where the pixels' rays meet the panel, in millimetres right and down from its centre."""

    x: Array  # for each pixel
    y: Array
    cell_x: Array  # for each cell
    cell_y: Array
    lens_position: Array  # x, y and z, with z below zero in front of the panel


class _Blur(NamedTuple):
    """How blurred one frame is, in millimetres on the panel."""

    circle_diameter: Array  # of the defocus, for each cell
    # For the lens's core and any skirt: its share of the light, and the mm² of its variance with
    # that of the pixel's width and the defocus, for each cell.
    variances: list[tuple[float, Array]]
    smear: Array  # how far the picture moves during the exposure, across and down


class SimulatedLens:
    """A lens in a hand, which images a panel onto a BGGR sensor."""

    def __init__(
        self, faults: Faults, x: Array, y: Array, distance_mm: float, pixel_mm: float
    ) -> None:
        """Place the lens `distance_mm` from the panel, where one pixel covers `pixel_mm`.

        `x` is a row and `y` a column of the pixels' places, in pixels from the sensor's centre.
        """
        self.faults = faults
        self._distance_mm = distance_mm
        self._pixel_mm = pixel_mm
        self._frame_size = (x.size, y.size)
        self._cell_grid_size = (x.size // _CELL_PIXELS, y.size // _CELL_PIXELS)

        radius_squared = x * x + y * y
        radius_squared /= radius_squared.max()  # 1 at the corners
        self._cell_radius_squared = self._to_cells(radius_squared)
        # The distortion is mostly of r², with a made-up fifth of r⁴.
        stretch = 1 + faults.distortion * radius_squared * (0.8 + 0.2 * radius_squared)
        self._undistorted_x = x * stretch
        self._undistorted_y = y * stretch
        tile_counts = (y.size // 2, x.size // 2)
        self._subpixel_phases = np.tile(np.array(_SUBPIXEL_PHASES, np.float32), tile_counts)

    def light(self, panel: Panel, moment: Moment) -> Array:
        """The light that reaches each pixel through its colour filter, over the panel's white."""
        rays = self._trace_rays(moment)
        blur = self._blur(moment, rays)
        # Each step changes this one image in place, since whole images are slow to make.
        light = np.ones(rays.x.shape, np.float32)
        for blemish in panel.blemishes:
            for share, variance in blur.variances:
                part = replace(blemish, contrast=share * blemish.contrast)
                self._draw_blemish(light, part, rays, variance, blur.smear)
        if panel.resolution:
            self._draw_subpixels(light, panel, rays, blur)
        elif panel.pixel_pitch:
            self._draw_display_pixels(light, panel.pixel_pitch, rays, blur)
        self._apply_colour_and_angle(light, panel, rays)
        if panel.resolution or self.faults.skirt:
            self._draw_exact_surround(light, panel, rays, blur)
        else:
            self._draw_surround(light, panel, rays, blur)
        for defect in panel.pixel_defects:  # Their blur reaches over the bezel, so they come last.
            self._draw_pixel_defect(light, panel, defect, rays, blur)
        if self.faults.glare:
            return self._with_glare(light)
        return light

    def _trace_rays(self, moment: Moment) -> _Rays:
        """Find where each pixel's ray meets the panel, from where the hand now holds the camera."""
        panel_to_sensor, lens_position = _pose(
            self.faults, moment, self._distance_mm, self._distance_mm / self._pixel_mm
        )
        sensor_to_panel = np.linalg.inv(panel_to_sensor)
        x = np.empty_like(self._undistorted_x)
        y = np.empty_like(self._undistorted_y)
        for rows in strips(*x.shape):
            x[rows], y[rows] = _apply_homography(
                sensor_to_panel, self._undistorted_x[rows], self._undistorted_y[rows]
            )
        return _Rays(x, y, self._to_cells(x), self._to_cells(y), lens_position)

    def _blur(self, moment: Moment, rays: _Rays) -> _Blur:
        """The blur of the lens, the pixels' width, the defocus and the motion at this moment."""
        faults = self.faults
        field_curvature = faults.curvature * self._cell_radius_squared
        defocus_dioptres = faults.defocus + moment.refocus_dioptres + field_curvature
        if faults.has_depth_of_field:
            defocus_dioptres += 1000 / self._distance_mm - 1000 / _depths_mm(rays)
        circle_diameter = _PUPIL_MM * self._distance_mm / 1000 * np.abs(defocus_dioptres)
        # A box of width w has the variance w²/12, and a disc of diameter d has d²/16.
        variances = [
            (share, self._pixel_mm**2 * (sigma**2 + 1 / 12) + circle_diameter**2 / 16)
            for share, sigma in faults.lens_spread(self._cell_radius_squared)
        ]

        heading_radians = 3 * moment.hand[2]  # so that it wanders through every direction
        direction = np.abs([math.cos(heading_radians), math.sin(heading_radians)])
        smear = faults.speed * moment.exposure_seconds * direction
        return _Blur(circle_diameter, variances, smear)

    def _draw_blemish(
        self, light: Array, blemish: Blemish, rays: _Rays, variance: Array, smear: Array
    ) -> None:
        """Add a blemish to `light`, blurred as at its centre, in the pixels that it reaches.

        `variance` is the blur's in mm² for each cell, and `smear` is in mm across and down.
        """
        offset_x = rays.cell_x - blemish.x
        offset_y = rays.cell_y - blemish.y
        centre_cell = np.hypot(offset_x, offset_y).argmin()
        # A smear of length w has the variance w²/12.
        blur_x, blur_y = np.sqrt(variance.flat[centre_cell] + smear**2 / 12).tolist()

        cell_mm = _CELL_PIXELS * self._pixel_mm
        reach_x = _BLEMISH_REACH_SIGMAS * (blemish.sigma_x + blur_x) + cell_mm
        reach_y = _BLEMISH_REACH_SIGMAS * (blemish.sigma_y + blur_y) + cell_mm
        is_reached = (np.abs(offset_x) < reach_x) & (np.abs(offset_y) < reach_y)
        is_reached.flat[centre_cell] = True  # The box is then never empty.
        box = _pixel_box_round(is_reached)

        contrast = blemish.contrast_at(rays.x[box], rays.y[box], (blur_x, blur_y))
        light[box] += contrast * mosaic(CROSSTALK @ blemish.tint, contrast.shape)

    def _draw_display_pixels(self, light: Array, pitch_mm: float, rays: _Rays, blur: _Blur) -> None:
        """Multiply `light` by the first harmonics of the display's subpixels and of its rows.

        Sampled by the sensor's pixels, these give moiré.
        """
        smear_x, smear_y = blur.smear
        column_mtf = self._mtf(pitch_mm, blur.circle_diameter, smear_x)
        column_contrast = _SUBPIXEL_CONTRAST * column_mtf
        if np.abs(column_contrast).max() > _MIN_STRIPE_CONTRAST:
            light *= self._stripes(column_contrast, rays.x / pitch_mm + self._subpixel_phases)

        row_mtf = self._mtf(pitch_mm, blur.circle_diameter, smear_y)
        row_contrast = _ROW_GAP_CONTRAST * row_mtf
        if np.abs(row_contrast).max() > _MIN_STRIPE_CONTRAST:
            light *= self._stripes(row_contrast, rays.y / pitch_mm)

    def _draw_subpixels(self, light: Array, panel: Panel, rays: _Rays, blur: _Blur) -> None:
        """Multiply `light` by the first harmonics of the stripes and rows of a panel's own grid.

        Each filter sees all three stripes, by its crosstalk, which weakens and shifts its harmonic.
        """
        pitch_x, pitch_y = panel.pitch
        smear_x, smear_y = blur.smear
        column_contrast = _SUBPIXEL_CONTRAST * self._mtf(pitch_x, blur.circle_diameter, smear_x)
        if np.abs(column_contrast).max() > _MIN_STRIPE_CONTRAST:
            responses = CROSSTALK * panel.colour
            waves = responses @ np.exp(-2j * np.pi * np.array(SUBPIXEL_OFFSETS))
            waves /= responses.sum(axis=1)
            cycles = (rays.x + (panel.width - pitch_x) / 2) / pitch_x
            cycles += mosaic(np.angle(waves) / (2 * np.pi), light.shape)
            stripes = self._stripes(column_contrast, cycles) - 1
            light *= 1 + stripes * mosaic(np.abs(waves), light.shape)

        row_contrast = _ROW_GAP_CONTRAST * self._mtf(pitch_y, blur.circle_diameter, smear_y)
        if np.abs(row_contrast).max() > _MIN_STRIPE_CONTRAST:
            light *= self._stripes(row_contrast, (rays.y + (panel.height - pitch_y) / 2) / pitch_y)

    def _stripes(self, cell_contrast: Array, cycles: Array) -> Array:
        """The grating 1 + contrast·cos(2π·cycles) at each pixel. `cycles` is overwritten."""
        cycles *= np.float32(2 * math.pi)
        grating = np.cos(cycles, out=cycles)
        grating *= self._to_pixels(cell_contrast)
        grating += 1
        return grating

    def _mtf(self, pitch_mm: float, circle_diameter_mm: Array, smear_mm: float) -> Array:
        """The share of a grating's contrast that is left by defocus, lens, pixel and motion.

        The grating has a period of `pitch_mm`. There is one result for each blur circle given.
        """
        # Across a blur circle, light lies as the height of a semicircle. Its Fourier transform is
        # found by Gauss-Chebyshev quadrature of the second kind, at 11 points.
        angles = np.arange(1, 12) * math.pi / 12
        weights = np.sin(angles) ** 2 / 6
        phases = np.multiply.outer(circle_diameter_mm, math.pi / pitch_mm * np.cos(angles))
        defocus_mtf = np.cos(phases.astype(np.float32)) @ weights

        cycles_per_pixel = self._pixel_mm / pitch_mm
        lens_mtf = sum(
            share
            * np.exp(-np.minimum(2 * (math.pi * sigma * cycles_per_pixel) ** 2, _MAX_LOG_LOSS))
            for share, sigma in self.faults.lens_spread(self._cell_radius_squared)
        )
        pixel_mtf = np.sinc(cycles_per_pixel)
        motion_mtf = np.sinc(smear_mm / pitch_mm)
        return defocus_mtf * lens_mtf * pixel_mtf * motion_mtf

    def _apply_colour_and_angle(self, light: Array, panel: Panel, rays: _Rays) -> None:
        """Give `light` the panel's colour, its changes with angle, and what its glass mirrors."""
        tan_across, tan_down = _tangents(rays.cell_x, rays.cell_y, rays.lens_position)
        if any(panel.fall_off):
            light *= self._to_pixels(panel.angular_gain(tan_across, tan_down))
        if panel.bluing:
            extra_blue = self._to_pixels(panel.blue_gain(tan_across, tan_down)) - 1
            light *= 1 + extra_blue * mosaic(CROSSTALK[:, 2], light.shape)
        if min(panel.colour) < 1:
            light *= mosaic(CROSSTALK @ panel.colour, light.shape)
        if panel.room or panel.window:
            light += self._to_pixels(panel.reflection(tan_across, tan_down))

    def _draw_surround(self, light: Array, panel: Panel, rays: _Rays, blur: _Blur) -> None:
        """Put the bezel and the desk into `light` outside the lit area, with a blurred edge."""
        from_side = panel.width / 2 - np.abs(rays.cell_x)
        from_top_or_bottom = panel.height / 2 - np.abs(rays.cell_y)
        smear_x, smear_y = blur.smear
        smear_across_edge = np.where(from_side < from_top_or_bottom, smear_x, smear_y)
        # A smear of length w has the variance w²/12.
        _, variance = blur.variances[0]
        edge_sigma = np.sqrt(variance + smear_across_edge**2 / 12)
        edge_steepness = self._to_pixels(_TANH_AS_ERF_SCALE / edge_sigma)

        for rows in strips(*light.shape):
            depth = panel.depth_inside(rays.x[rows], rays.y[rows])
            surround = panel.surround(depth)
            share_lit = 0.5 + 0.5 * np.tanh(depth * edge_steepness[rows])
            light[rows] -= surround
            light[rows] *= share_lit
            light[rows] += surround

    def _draw_exact_surround(self, light: Array, panel: Panel, rays: _Rays, blur: _Blur) -> None:
        """Put the bezel and the desk into `light`, with the edge blurred just as a bad pixel is."""
        reach_mm = _sharp_reach_mm(blur)
        is_near_edge = np.empty(light.shape, bool)
        for rows in strips(*light.shape):
            depth = panel.depth_inside(rays.x[rows], rays.y[rows])
            surround = panel.surround(depth, _DESK_FADE_PIXELS * self._pixel_mm)
            np.less(np.abs(depth), reach_mm, out=is_near_edge[rows])
            np.copyto(light[rows], surround, where=depth <= -reach_mm)

        near_edge = np.flatnonzero(is_near_edge)
        if not near_edge.size:
            return
        sites = self._sites(near_edge, panel, rays, blur)
        depth = panel.depth_inside(sites.x, sites.y)
        surround = panel.surround(depth, _DESK_FADE_PIXELS * self._pixel_mm)
        pixels = light.reshape(-1)
        pixels[near_edge] = surround + (pixels[near_edge] - surround) * lit_share(panel, sites)

    def _draw_pixel_defect(
        self, light: Array, panel: Panel, defect: PixelDefect, rays: _Rays, blur: _Blur
    ) -> None:
        """Add the light of a block of bad pixels to `light`, in the sites that it reaches."""
        left, top, right, bottom = panel.box_of(defect)
        reach_mm = _sharp_reach_mm(blur) + _CELL_PIXELS * self._pixel_mm
        is_reached = (rays.cell_x > left - reach_mm) & (rays.cell_x < right + reach_mm)
        is_reached &= (rays.cell_y > top - reach_mm) & (rays.cell_y < bottom + reach_mm)
        if not is_reached.any():
            return
        mask = cv2.resize(
            is_reached.astype(np.uint8), self._frame_size, interpolation=cv2.INTER_NEAREST
        )
        reached = np.flatnonzero(mask.view(bool))
        sites = self._sites(reached, panel, rays, blur)
        tangents = _tangents(sites.x, sites.y, rays.lens_position)
        by_primary = defect_light(panel, defect, sites)
        by_primary[:, 2] *= panel.blue_gain(*tangents)
        pixels = light.reshape(-1)
        added = by_primary.sum(axis=1) * panel.angular_gain(*tangents)
        pixels[reached] = np.maximum(pixels[reached] + added, 0)

    def _sites(self, indices: Array, panel: Panel, rays: _Rays, blur: _Blur) -> Sites:
        """The places, sizes, filters and blurs of the pixels at these flat `indices` of a frame."""
        frame_columns, frame_rows = self._frame_size
        cell_columns, cell_rows = self._cell_grid_size
        row, column = np.divmod(indices, frame_columns)
        cell = row * cell_rows // frame_rows * cell_columns + column * cell_columns // frame_columns
        # Tilt and distortion make a pixel cover more of the panel in some places than in others.
        width = np.gradient(rays.cell_x, frame_columns / cell_columns, axis=1).take(cell)
        height = np.gradient(rays.cell_y, frame_rows / cell_rows, axis=0).take(cell)

        defocus_variance = blur.circle_diameter.take(cell) ** 2 / 16
        smear_variance_x, smear_variance_y = (blur.smear**2 / 12).tolist()
        spreads = [
            Spread(
                share,
                (sigma * width) ** 2 + defocus_variance + smear_variance_x,
                (sigma * height) ** 2 + defocus_variance + smear_variance_y,
            )
            for share, sigma in self.faults.lens_spread(self._cell_radius_squared.take(cell))
        ]
        filters = 2 - (row & 1) - (column & 1)  # In a BGGR tile, as red 0, green 1 and blue 2.
        responses = (CROSSTALK * panel.colour).astype(np.float32).take(filters, axis=0)
        return Sites(rays.x.take(indices), rays.y.take(indices), width, height, responses, spreads)

    def _with_glare(self, light: Array) -> Array:
        """`light` with a share of it scattered: half into a halo, and half over the whole frame.

        `light` is overwritten.
        """
        cell_light = cv2.resize(light, self._cell_grid_size, interpolation=cv2.INTER_AREA)
        halo = cv2.GaussianBlur(cell_light, (0, 0), _GLARE_SIGMA_CELLS)
        scattered = self._to_pixels((halo + cell_light.mean()) / 2)
        glare = self.faults.glare
        return cv2.addWeighted(light, 1 - glare, scattered, glare, 0, dst=light)

    def _to_cells(self, image: Array) -> Array:
        """Sample a full-size image at the centre of each cell of the coarse grid."""
        return cv2.resize(image, self._cell_grid_size)

    def _to_pixels(self, cells: Array) -> Array:
        """Enlarge values on the coarse grid to the full frame, in float32."""
        return cv2.resize(cells.astype(np.float32), self._frame_size)


def _tangents(x: Array, y: Array, lens_position: Array) -> tuple[Array, Array]:
    """The tangents, across and down, of the rays from places on the panel to the lens."""
    lens_x, lens_y, lens_z = lens_position
    return (x - lens_x) / -lens_z, (y - lens_y) / -lens_z


def _depths_mm(rays: _Rays) -> Array:
    """How far each cell's place on the panel is from the lens, along the camera's axis."""
    lens_x, lens_y, _ = rays.lens_position.tolist()
    range_mm = math.hypot(*rays.lens_position)
    return range_mm - (rays.cell_x * lens_x + rays.cell_y * lens_y) / range_mm


def _sharp_reach_mm(blur: _Blur) -> float:
    """How far the widest blur in a frame carries light from a sharp thing on the panel."""
    _, widest_variance = blur.variances[-1]
    return _SHARP_REACH_SIGMAS * math.sqrt(widest_variance.max() + blur.smear.max() ** 2 / 12)


class _Pose(NamedTuple):
    """Where the camera is, and how it is turned, in one frame."""

    panel_to_sensor: Array  # a homography, from millimetres on the panel to undistorted pixels
    lens_position: Array  # millimetres from the panel's centre, with z below zero in front of it


def _pose(faults: Faults, moment: Moment, distance_mm: float, focal_length_pixels: float) -> _Pose:
    """The camera's pose at this moment. As the hand moves, it turns to keep the panel in view."""
    x_axis, y_axis, z_axis = range(3)
    shake_x, shake_y, shake_roll = faults.shake * moment.hand
    moved_x, moved_y, moved_z = _hand_movement_mm(faults, moment)

    tilt = math.radians(faults.tilt)
    # The camera is tilted about the vertical, and a third as much about the other axes.
    yaw = _rotation(x_axis, z_axis, tilt + moved_x / distance_mm)
    pitch = _rotation(y_axis, z_axis, tilt / 3 + moved_y / distance_mm)
    roll = _rotation(x_axis, y_axis, tilt / 3 + shake_roll / _SHAKE_PIXELS_PER_ROLL_RADIAN)
    rotation = yaw @ pitch @ roll
    range_mm = distance_mm + moved_z
    panel_to_camera = np.column_stack([rotation[:, x_axis], rotation[:, y_axis], (0, 0, range_mm)])

    aim_error_x = _rotation(z_axis, x_axis, shake_x / focal_length_pixels)
    aim_error_y = _rotation(z_axis, y_axis, shake_y / focal_length_pixels)
    aim_error = aim_error_x @ aim_error_y
    nudge_x, nudge_y = moment.nudge_pixels
    projection = np.array(
        [[focal_length_pixels, 0, nudge_x], [0, focal_length_pixels, nudge_y], [0, 0, 1]]
    )
    return _Pose(projection @ aim_error @ panel_to_camera, -range_mm * rotation[z_axis])


def _hand_movement_mm(faults: Faults, moment: Moment) -> Array:
    """How far the hand is from its resting place, in x, y and z: its tremor, and its sweep."""
    shake_pixels = faults.shake * moment.hand
    # The order is reversed so that the movement along an axis does not follow the aim along it.
    tremor = _TREMOR_MM_PER_PIXEL * shake_pixels[::-1]

    # The sweep is no true circle: it is squashed, leans towards the panel, and wavers by a tenth.
    angle = 2 * math.pi * moment.frame_number / faults.sweep_frames
    place_on_loop = (math.cos(angle), 0.85 * math.sin(angle), 0.2 * math.sin(angle + 1))
    radii = faults.sweep * (1 + 0.1 * moment.hand)
    return tremor + radii * place_on_loop


def _rotation(from_axis: int, to_axis: int, radians: float) -> Array:
    """The 3×3 matrix that turns one axis towards another, where x, y and z are 0, 1 and 2."""
    matrix = np.eye(3)
    matrix[from_axis, from_axis] = math.cos(radians)
    matrix[from_axis, to_axis] = -math.sin(radians)
    matrix[to_axis, from_axis] = math.sin(radians)
    matrix[to_axis, to_axis] = math.cos(radians)
    return matrix


def _apply_homography(matrix: Array, x: Array, y: Array) -> tuple[Array, Array]:
    """The x and y to which a 3×3 projective `matrix` takes each point (x, y)."""
    # Python's own floats, unlike NumPy's, leave the points in float32.
    new_x, new_y, scale = (a * x + (b * y + c) for a, b, c in matrix.tolist())
    return new_x / scale, new_y / scale


def _pixel_box_round(is_chosen_cell: Array) -> tuple[slice, slice]:
    """The rows and columns of pixels that cover the chosen cells, and one more cell all round."""
    cells = np.argwhere(is_chosen_cell)
    top, left = _CELL_PIXELS * (cells.min(axis=0) - 1).clip(0)
    bottom, right = _CELL_PIXELS * (cells.max(axis=0) + 2)
    return slice(top, bottom), slice(left, right)


def mosaic(rgb: Array, shape: tuple[int, ...]) -> Array:
    """An image of BGGR tiles, in which each pixel holds its own colour's value from `rgb`."""
    red, green, blue = rgb
    rows, columns = shape
    tile = np.array([[blue, green], [green, red]], np.float32)
    return np.tile(tile, (rows // 2 + 1, columns // 2 + 1))[:rows, :columns]
