"""`compare` and `inspect`: all that a file holds, whether a picture, a stack or a clip."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from sso_edge.common import warning
from sso_edge.common.errors import InputError
from sso_edge.common.files import PathLike
from sso_edge.common.verdict import severity
from sso_edge.desk.assess import assess
from sso_edge.desk.assessment import Assessment
from sso_edge.desk.clip import assess_clip, is_clip
from sso_edge.desk.engine import Engine, make_engine
from sso_edge.desk.settings import DeskSettings, InspectSettings
from sso_edge.desk.subject import Source, Subject, load_pages

_BACKGROUNDS = (1, 0.005)  # white, and a monitor's black in a lit room

Frames = Iterator[tuple[int, Subject, Subject | None]]  # each pair, after the number of them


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
    """The same for the blemishes in one image that should be even."""
    engine = make_engine(InspectSettings.load(settings, config), has_reference=False)
    return assess_whole(image, None, engine)


def assess_whole(
    test: Source,
    reference: Source | None,
    engine: Engine,
    known: Subject | None = None,
    tell: Callable[[float], None] = lambda share: None,
) -> Assessment:
    """Every frame or page. `known` is the reference's first, and `tell` takes the share done."""
    settings = engine.settings
    if is_clip(test, reference, settings):
        return assess_clip(test, reference, engine, tell)
    result = _worst(_frames(test, reference, settings, known), engine, tell)
    limit = 1 if settings.limit is None else settings.limit
    if warning.COMPOSITED in result.warnings and settings.background is None and not result.panel:
        backgrounds = _BACKGROUNDS if result.jnd <= limit else ()
        others = (_frames(test, reference, replace(settings, background=b)) for b in backgrounds)
        if any(_worst(frames, engine).jnd > limit for frames in others):
            return replace(result, warnings=(*result.warnings, warning.OTHER_BACKGROUND))
    return result


def _worst(
    frames: Frames, engine: Engine, tell: Callable[[float], None] = lambda share: None
) -> Assessment:
    """The worst frame's, with the warnings of them all."""
    worst, warnings = None, dict[str, None]()
    for frame, (count, ours, theirs) in enumerate(frames):
        # Where both fade to black there is no contrast, and no difference either.
        is_black = count > 1 and theirs and not (ours.light.any() or theirs.light.any())
        if is_black and (worst or frame < count - 1):
            continue
        try:
            result = replace(assess(ours, theirs, engine), frame=frame, frames=count)
        except InputError as error:
            raise InputError(f"{error}{f' (in frame {frame})' * (count > 1)}") from None
        warnings |= dict.fromkeys(result.warnings)
        worst = max(worst or result, result, key=lambda r: (severity(r.verdict), r.jnd))
        tell((frame + 1) / count)
    assert worst
    stills = f"{worst.frames} frames, each as a still picture; " * (worst.frames > 1)
    return replace(worst, warnings=tuple(warnings), conditions=stills + worst.conditions)


def _frames(
    test: Source, reference: Source | None, settings: DeskSettings, known: Subject | None = None
) -> Frames:
    """A still picture goes with every frame of the other."""
    tests = load_pages(test, settings)
    references: Iterator[Subject] = iter([known] if known else [])
    if reference is not None and not (known and known.pages == 1):
        references = load_pages(reference, settings, "the reference array")
    ours, tests = _first(tests)
    theirs, references = (None, references) if reference is None else _first(references)
    if theirs and len({ours.pages, theirs.pages} - {1}) > 1:
        raise InputError(
            f"{ours.name} has {ours.pages} frames but {theirs.name} has {theirs.pages}"
        )
    count = max(ours.pages, theirs.pages if theirs else 1)
    for frame in range(count):
        if frame:
            ours = next(tests) if ours.pages > 1 else ours
            theirs = next(references) if theirs and theirs.pages > 1 else theirs
        yield count, ours, theirs


def _first(pages: Iterator[Subject]) -> tuple[Subject, Iterator[Subject]]:
    """And the rest. If there are none, the decoder and all that it holds are let go."""
    first = next(pages)
    return first, pages if first.pages > 1 else iter(())
