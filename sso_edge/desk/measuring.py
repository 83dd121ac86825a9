"""`compare` and `inspect`: all that a file holds, whether a picture, a stack or a clip."""

from collections.abc import Callable
from typing import Any

from numpy.typing import ArrayLike

from sso_edge.common.files import PathLike
from sso_edge.desk.alternatives import with_alternatives_tried
from sso_edge.desk.assessment import Assessment
from sso_edge.desk.clip import assess_clip, is_clip
from sso_edge.desk.engine import Engine, make_engine
from sso_edge.desk.settings import DeskSettings, InspectSettings
from sso_edge.desk.stack import assess_stack
from sso_edge.desk.subject import Source, Subject


def compare(
    test: PathLike | ArrayLike,
    reference: PathLike | ArrayLike,
    *,
    config: PathLike | None = None,
    **settings: Any,
) -> Assessment:
    """How visibly `test` differs from `reference`. Each is a file, or an array of linear light.

    The settings are the flags of `sso-edge compare`, such as `ppd=60`, `distance="50cm"` and
    `limit=1`, and `observer`. They override those in the TOML file `config`.
    """
    engine = make_engine(DeskSettings.load(settings, config), has_reference=True)
    return assess_whole(test, reference, engine)


def inspect(
    image: PathLike | ArrayLike, *, config: PathLike | None = None, **settings: Any
) -> Assessment:
    """How visible the blemishes are in an image that should be even: a file, or linear light.

    The settings are the flags of `sso-edge inspect`, such as `ppd=60`, `panel="527x296mm"` and
    `limit=1`, and `observer`. They override those in the TOML file `config`.
    """
    engine = make_engine(InspectSettings.load(settings, config), has_reference=False)
    return assess_whole(image, None, engine)


def assess_whole(
    test: Source,
    reference: Source | None,
    engine: Engine,
    *,
    loaded_reference: Subject | None = None,
    on_progress: Callable[[float], None] = lambda share: None,
) -> Assessment:
    """Measure every frame or page of the files, and give the worst.

    `loaded_reference` is the reference's first page, if that has been read already. `on_progress`
    is told the share that is done, from 0 to 1.
    """
    if is_clip(test, reference, engine.settings):
        result = assess_clip(test, reference, engine, on_progress=on_progress)
    else:
        result = assess_stack(
            test, reference, engine, loaded_reference=loaded_reference, on_progress=on_progress
        )
    return with_alternatives_tried(result, test, reference, engine)
