"""The observer as fixed-size operations, stage by stage beside `sso_edge.vision.reference`."""

from collections.abc import Mapping, Sequence

from sso_edge.models.spec import NEXT_STATE
from sso_edge.vision.channels import Channel
from sso_edge.vision.geometry import Grid
from sso_edge.vision.observer import Observer
from sso_export.graph.contrast import (
    AdaptedSignal,
    adapt,
    adapt_opponents,
    contrast_of,
    never_black,
)
from sso_export.graph.csf import filter_by_csf
from sso_export.graph.masking import Masks, make_masks, masked_square
from sso_export.graph.memory import VideoInput, filter_in_time
from sso_export.graph.pooling import jnd_map_of, pooled_jnd, wide_window_energy, window_energies
from sso_export.graph.signals import prepare_signal
from sso_export.graph.tensor import TINY, Tensor, first_value, reshape


def build_stages(
    test_planes: Sequence[Tensor],
    reference_planes: Sequence[Tensor] | None,
    grid: Grid,
    observer: Observer,
    video: VideoInput | None = None,
) -> dict[str, Tensor]:
    """The patent's block diagram (Fig. 1), from the plane Y or the planes X, Y and Z.

    It returns the outputs, and the inner stages under the names that parity looks for.
    """
    signals = _adapted_signals(test_planes, reference_planes, grid, observer, is_video=bool(video))
    luminance = signals[Channel.LUMINANCE]
    stages = {"luminance_difference": luminance.difference, "adaptation": luminance.adaptation}

    differences = {}
    references = {}
    for channel, signal in signals.items():
        contrast = contrast_of(signal, grid, observer)
        differences[channel] = contrast.difference
        references[channel] = contrast.reference

    masks = make_masks(references, grid, observer, is_reference_smooth=reference_planes is None)
    stages |= _mask_stages(masks)
    masks_squared = dict(masks.squared)

    if video:
        response = filter_in_time(differences, video, observer)
        differences = response.differences
        stages[NEXT_STATE] = response.next_state
        if masks_squared:
            masks_squared[Channel.TRANSIENT] = masks_squared[Channel.LUMINANCE]

    filtered = {}
    for channel, difference in differences.items():
        filtered[channel] = filter_by_csf(difference, channel, grid, observer)
        stages[channel.stage("contrast_difference")] = difference
        stages[channel.stage("filtered_difference")] = filtered[channel]

    return stages | _outputs(filtered, masks_squared, grid, observer)


def _adapted_signals(
    test_planes: Sequence[Tensor],
    reference_planes: Sequence[Tensor] | None,
    grid: Grid,
    observer: Observer,
    *,
    is_video: bool,
) -> dict[Channel, AdaptedSignal]:
    """Each channel of the two images on the working grid, with the level that it adapts to."""
    planes = []
    for index, test in enumerate(test_planes):
        reference = None if reference_planes is None else reference_planes[index]
        planes.append(prepare_signal(test, reference, grid, observer))
    luminance = adapt(planes[1] if observer.chroma else planes[0], grid, observer)
    signals = {Channel.LUMINANCE: never_black(luminance) if is_video else luminance}
    if observer.chroma:
        signals |= adapt_opponents(planes, grid, observer, is_video=is_video)
    return signals


def _mask_stages(masks: Masks) -> dict[str, Tensor]:
    """The filtered references and the squared masks, under their names in the graph."""
    stages = {}
    for channel, image in masks.filtered_references.items():
        stages[channel.stage("filtered_reference")] = image
    for channel, mask in masks.squared.items():
        if channel != Channel.YELLOW_VIOLET:  # It shares red-green's, and a tensor has one name.
            stages[channel.stage("mask_squared")] = mask
    return stages


def _outputs(
    filtered_differences: Mapping[Channel, Tensor],
    masks_squared: Mapping[Channel, Tensor],
    grid: Grid,
    observer: Observer,
) -> dict[str, Tensor]:
    """`jnd_map` and `jnd`: the differences masked, summed under the windows, and pooled."""
    masked_squares = {
        channel: masked_square(difference, masks_squared.get(channel))
        for channel, difference in filtered_differences.items()
    }
    energies = window_energies(masked_squares, grid, observer)
    if observer.adaptation:
        energies.append(wide_window_energy(filtered_differences, masks_squared, grid, observer))

    # Some runtimes' Log and Exp turn NaN into a number, so that bad input would read as invisible.
    # The CSF spreads a NaN to every pixel, and a trace of one pixel carries it past them.
    *_, last_square = masked_squares.values()
    nan_carrier = reshape(first_value(last_square), 1) * TINY
    return {
        "jnd_map": jnd_map_of(energies, grid, observer),
        "jnd": pooled_jnd(energies, grid, observer) + nan_carrier,
    }
