"""Whether people's counts support a share of viewers for a comparison."""

from sso_edge.desk.cautions import may_be_photograph
from sso_edge.desk.showing import Shown
from sso_edge.vision.chroma import Chroma

# Pixels per degree. It is about half to twice the 37.4 at which people saw the pictures.
_PPD_RANGE = (18, 80)
# A scene's luminance has at least this standard deviation, over its mean. In a plainer picture,
# such as one of a panel, a difference is seen as in the laboratory. A judgement.
_MIN_SCENE_CONTRAST = 0.1
# Pixels between those that are looked at for that.
_STEP_PIXELS = 5


def is_like_the_study(shown: Shown) -> bool:
    """Whether a still pair is like those in which people's sightings were counted.

    That takes today's colour observer, and a photograph of a scene as the reference, on a display
    that is seen from an ordinary distance.
    """
    observer = shown.engine.observer
    reference = shown.reference
    if reference is None or observer.chroma != Chroma() or observer.is_modified:
        return False
    min_ppd, max_ppd = _PPD_RANGE
    if not all(min_ppd <= ppd <= max_ppd for ppd in shown.view.ppd):
        return False
    if not (reference.is_picture and may_be_photograph(reference)):
        return False
    luminance = reference.luminance[::_STEP_PIXELS, ::_STEP_PIXELS]
    return bool(luminance.std() >= _MIN_SCENE_CONTRAST * luminance.mean())
