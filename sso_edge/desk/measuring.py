"""`compare` and `inspect`: all that a file holds, whether a picture, a stack or a clip."""

from collections.abc import Callable
from functools import partial
from typing import TypeAlias, Unpack

from sso_edge.common.cores import core_count, on_cores
from sso_edge.common.files import PathLike
from sso_edge.desk.alternatives import with_alternatives_tried
from sso_edge.desk.assessment import Assessment
from sso_edge.desk.clip import assess_clip, is_clip
from sso_edge.desk.engine import Engine, make_engine
from sso_edge.desk.held_files import HeldFile, with_files_on_disk
from sso_edge.desk.keywords import CompareKeywords, InspectKeywords
from sso_edge.desk.settings import DeskSettings, InspectSettings
from sso_edge.desk.stack import assess_stack
from sso_edge.desk.subject import Source, Subject

AnyImage: TypeAlias = Source | HeldFile


def compare(
    test: AnyImage,
    reference: AnyImage,
    *,
    config: PathLike | None = None,
    **settings: Unpack[CompareKeywords],
) -> Assessment:
    """How visibly `test` differs from `reference`.

    Each is a path, a file's bytes, a file object, a Pillow image or an array. RGB in uint8 or
    uint16 is sRGB. Any other array is linear light, unless `transfer` says how it is encoded.

    The settings are the flags of `sso-edge compare`, such as `ppd=60`, `distance="50cm"` and
    `limit=1`, and `observer`. They override those in the TOML file `config`.
    """
    return assess_held(test, reference, DeskSettings.load(settings, config))


def inspect(
    image: AnyImage, *, config: PathLike | None = None, **settings: Unpack[InspectKeywords]
) -> Assessment:
    """How visible the blemishes are in an image that should be even, given as for `compare`.

    The settings are the flags of `sso-edge inspect`, such as `ppd=60`, `panel="527x296mm"` and
    `limit=1`, and `observer`. They override those in the TOML file `config`.
    """
    return assess_held(image, None, InspectSettings.load(settings, config))


def assess_held(test: AnyImage, reference: AnyImage | None, settings: DeskSettings) -> Assessment:
    """Measure images in any form that a program holds them. Only `inspect` has no reference."""
    engine = make_engine(settings, has_reference=not isinstance(settings, InspectSettings))
    return with_files_on_disk(partial(assess_whole, engine=engine), test, reference)


def assess_whole(
    test: Source,
    reference: Source | None,
    engine: Engine,
    *,
    loaded_reference: Subject | None = None,
    on_progress: Callable[[float], None] = lambda share: None,
    cores: int | None = None,
) -> Assessment:
    """Measure every frame or page of the files, and give the worst.

    `loaded_reference` is the reference's only picture, if it has been read already. `on_progress`
    is told the share that is done, from 0 to 1. A clip is measured on so many `cores`, or on all.
    """
    if is_clip(test, reference, engine.settings):
        with on_cores(cores or core_count()):
            result = assess_clip(test, reference, engine, on_progress=on_progress)
            return with_alternatives_tried(result, test, reference, engine)
    result = assess_stack(
        test, reference, engine, loaded_reference=loaded_reference, on_progress=on_progress
    )
    return with_alternatives_tried(result, test, reference, engine)
