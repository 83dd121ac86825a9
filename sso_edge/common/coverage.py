"""How much of what was asked for a measurement really covered."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from sso_edge.common.enums import Word


class Aspect(Word):
    """A respect in which a measurement can fall short of what was asked for."""

    AREA = "area"  # every part of the picture or the panel
    DETAIL = "detail"  # the finest things that the viewer could see
    COLOUR = "colour"  # colour as well as luminance
    LIGHT = "light"  # the light as the viewer gets it: its range, its level and its background
    FRAMES = "frames"  # every frame, page, layer and file
    TIME = "time"  # every moment of a clip or a waveform
    FREQUENCIES = "frequencies"  # every rate of flicker that can be seen
    PATTERNS = "patterns"  # every test pattern of a survey, as it was asked for
    RULES = "rules"  # every one of a buyer's rules on defects
    OTHER = "other"  # one of those, where only the code `unmeasured` is known and not its gap


@dataclass(frozen=True)
class Gap:
    """Something that was asked for and not measured, so that there can be no pass."""

    aspect: Aspect
    sentence: str  # for a person: what was not measured, and what to do about it


@dataclass(frozen=True)
class Coverage:
    """For each aspect that was asked for, whether it was measured in full.

    There is no default: whoever makes a measurement has to say what it covered.
    """

    is_measured: Mapping[Aspect, bool]
    gaps: tuple[Gap, ...]  # the shortfalls that no warning's own words explain

    @property
    def is_whole(self) -> bool:
        """Whether something was asked for, and all of it was measured."""
        return bool(self.is_measured) and all(self.is_measured.values()) and not self.gaps

    def without(self, *aspects: Aspect) -> "Coverage":
        """A copy in which the given aspects were asked for but not measured."""
        return replace(self, is_measured={**self.is_measured, **dict.fromkeys(aspects, False)})

    def with_gaps(self, *gaps: Gap) -> "Coverage":
        """A copy that has these gaps too, each once, and lacks their aspects."""
        lacking = self.without(*(gap.aspect for gap in gaps))
        return replace(lacking, gaps=tuple(dict.fromkeys((*self.gaps, *gaps))))
