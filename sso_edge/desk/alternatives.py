"""A file that could be shown in several ways passes only if it would in each of them.

The reading is of the usual way. If that is within the limit, the others are measured too.
"""

from dataclasses import replace

from sso_edge.common import warning
from sso_edge.common.coverage import Aspect, Gap
from sso_edge.desk.assessment import Assessment
from sso_edge.desk.clip import assess_clip, is_clip
from sso_edge.desk.engine import Engine
from sso_edge.desk.stack import assess_stack
from sso_edge.desk.subject import Source
from sso_edge.images.picture import Playback

# The extremes that may lie behind transparent pixels, as shares of white: white itself, and a
# monitor's black in a lit room.
_EXTREME_BACKGROUNDS = (1, 0.005)
# What goes unmeasured if a video reads over the limit in another playback, with a place for that.
_GAP_BY_PLAYBACK = {
    Playback.BY_FIELDS: Gap(
        Aspect.TIME,
        "The video is interlaced and was measured with its fields woven, but a field at a time it "
        "reads {jnd:.3g} JND. Check its field order, or deinterlace it as your player does.",
    ),
    Playback.UNCLIPPED: Gap(
        Aspect.LIGHT,
        "The video has samples beyond the narrow range that it states, which were clipped, and "
        "with them it reads about {jnd:.3g} JND. If it is of full range, tag it so.",
    ),
}


def with_alternatives_tried(
    result: Assessment, test: Source, reference: Source | None, engine: Engine
) -> Assessment:
    """The result, with a warning for each other way of showing the files that is over the limit.

    Those are white or black behind transparent pixels, and a video's other playbacks.
    """
    limit = engine.settings.limit_or_threshold
    if result.jnd > limit or result.panel:
        return result
    if warning.COMPOSITED in result.warnings and engine.settings.background is None:
        jnds = (_jnd_over(each, test, reference, engine) for each in _EXTREME_BACKGROUNDS)
        if any(jnd > limit for jnd in jnds):
            result = replace(result, warnings=(*result.warnings, warning.OTHER_BACKGROUND))
    for playback, gap in _GAP_BY_PLAYBACK.items():
        if playback in result.other_playbacks:
            jnd = assess_clip(test, reference, engine, playback=playback).jnd
            if jnd > limit:
                result = result.with_gaps(replace(gap, sentence=gap.sentence.format(jnd=jnd)))
    return result


def _jnd_over(background: float, test: Source, reference: Source | None, engine: Engine) -> float:
    """What the files read with a grey behind them, whose share of white is `background`."""
    assess = assess_clip if is_clip(test, reference, engine.settings) else assess_stack
    return assess(test, reference, engine, background=background).jnd
