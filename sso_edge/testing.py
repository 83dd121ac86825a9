"""An assertion for test suites: that a screenshot or a render looks as the approved one does."""

import tempfile
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from sso_edge.common.errors import InputError
from sso_edge.common.files import PathLike, make_parent
from sso_edge.desk.assessment import Assessment
from sso_edge.desk.keywords import CompareKeywords
from sso_edge.desk.measuring import AnyImage, assess_held
from sso_edge.desk.settings import DeskSettings
from sso_edge.images.in_memory import has_known_white

__all__ = ["assert_looks_same"]


def assert_looks_same(
    test: AnyImage,
    reference: AnyImage,
    *,
    heatmap: PathLike | None = None,
    config: PathLike | None = None,
    **settings: Unpack[CompareKeywords],
) -> Assessment:
    """Give the result of `sso_edge.compare` if it passes, and else raise an AssertionError.

    Unless the settings say otherwise, they are `limit=1, colour=True, setup="monitor"`. A failure
    says how visible the difference is and where, and writes a heat map to `heatmap`, or else to a
    new temporary folder.
    """
    __tracebackhide__ = True  # pytest then shows the caller's line.
    chosen = _with_defaults(DeskSettings.load(settings, config))
    result = assess_held(_as_picture(test, chosen), _as_picture(reference, chosen), chosen)
    if result.passed:
        return result
    raise AssertionError(f"{result}\n  {_heatmap_line(result, heatmap)}")


def _with_defaults(settings: DeskSettings) -> DeskSettings:
    """The settings, with a limit, a scale and an observer wherever they have none."""
    defaults: dict[str, Any] = {}
    if settings.limit is None:
        defaults["limit"] = 1
    if not (settings.has_geometry or settings.model):
        defaults["setup"] = "monitor"
    is_observer_chosen = settings.observer or settings.model or settings.adapted is False
    if settings.colour is None and not is_observer_chosen:
        defaults["colour"] = True
    return settings.overridden(defaults)


def _as_picture(image: AnyImage, settings: DeskSettings) -> AnyImage:
    """An image that `compare` cannot take for linear light, unless the settings say that it is."""
    is_array = hasattr(image, "__array__") or isinstance(image, list | tuple)
    if settings.transfer or not is_array:
        return image
    array = np.asarray(image)
    if not has_known_white(array):
        raise InputError(
            f"an array of {array.dtype} does not say how it is encoded; give floats with "
            'transfer="srgb" or transfer="linear", or make it uint8'
        )
    return np.atleast_3d(array)


def _heatmap_line(result: Assessment, wanted: PathLike | None) -> str:
    """Save a failure's heat map, and say where. A fault in saving it must not hide the failure."""
    try:
        path = Path(wanted or Path(tempfile.mkdtemp(prefix="sso-edge-"), "heatmap.png"))
        result.save_heatmap(make_parent(path))
    except (InputError, OSError) as error:
        return f"No heat map was saved: {error}"
    return f"Heat map: {path.absolute()}"
