"""What `compare` or `inspect` found, as plain data."""

import math
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Self

import numpy as np

from sso_edge.common import warning
from sso_edge.common.arrays import Array
from sso_edge.common.coverage import Coverage, Gap
from sso_edge.common.enums import plain_text
from sso_edge.common.meaning import in_words, share_in_words
from sso_edge.common.rule_check import BrokenRule
from sso_edge.common.verdict import Measurement, Verdict, decide
from sso_edge.desk.photograph import Panel
from sso_edge.images.picture import Playback
from sso_edge.quality.uniformity import Uniformity
from sso_edge.vision.defects import Defect
from sso_edge.vision.observer import observer_record
from sso_edge.vision.psychometric import Psychometric
from sso_edge.vision.reading import Reading

# These make a camera's reading unreliable, but do not keep a file from passing: a pass is tried
# in the other light too, and noise can only raise a reading.
_NO_BAR_TO_A_PASS = {warning.OTHER_LUMINANCE, warning.UNDEREXPOSED}


@dataclass(frozen=True, eq=False)
class Result(Reading):
    """A reading with all that is needed to quote it. docs/files.md explains each field."""

    test: str
    reference: str | None
    size: tuple[int, int]  # (width, height)
    ppd: tuple[float, float]  # (x, y)
    decoding: dict[str, str]  # of "test", and of "reference" if there is one
    conditions: str
    warnings: tuple[str, ...]
    defects: tuple[Defect, ...]
    min_jnd: float
    limit: float | None
    shrink_factor: float
    # The next two are None unless they were asked for and exist.
    threshold_distance_factor: float | None
    threshold_distance: float | None  # metres
    distance_was_sought: bool = field(repr=False)
    preview: Array = field(repr=False)  # the test image, small and 8-bit
    coverage: Coverage = field(repr=False, kw_only=True)  # of what was asked for
    panel: Panel | None = field(default=None, repr=False, kw_only=True)  # in a photograph
    # The least that a photograph with no panel could read, if it shows moiré.
    jnd_without_moire: float | None = field(default=None, repr=False, kw_only=True)
    frame: int = field(default=0, kw_only=True)  # the worst, of the file's `frames`
    frames: int = field(default=1, kw_only=True)
    # Of a clip: when each frame is first shown, and its JND.
    seconds: Array | None = field(default=None, repr=False, kw_only=True)
    jnds: Array | None = field(default=None, repr=False, kw_only=True)
    # Of a video: the other ways of playing it in which it would look different.
    other_playbacks: frozenset[Playback] = field(default=frozenset(), repr=False, kw_only=True)
    # From its reading to the share of viewers who would notice, if people's counts support one.
    psychometric: Psychometric | None = field(default=None, repr=False, kw_only=True)
    # If they were asked for. There is a Semu for each defect, or None for one that has none.
    uniformity: Uniformity | None = field(default=None, repr=False, kw_only=True)
    semus: tuple[float | None, ...] = field(default=(), repr=False, kw_only=True)
    broken_rules: tuple[BrokenRule, ...] = field(default=(), kw_only=True)

    @property
    def meaning(self) -> str:
        """How visible the difference is to a viewer who looks straight at it, in words."""
        if self.jnd < 1 and self.has_blind_spot:
            return "but the difference may be plain to see"
        return in_words(self.jnd) if self.seen_by is None else share_in_words(self.seen_by)

    @property
    def seen_by(self) -> float | None:
        """The share of viewers, from 0 to 1, who would notice it beside the reference.

        It is None where no counts of people support a share, or if a change may have been missed.
        """
        if self.psychometric is None or self.has_blind_spot:
            return None
        return float(self.psychometric.share(self.jnd))

    @property
    def seen_by_range(self) -> tuple[float, float] | None:
        """The shares between which `seen_by` truly lies, for nine pictures in ten; or None."""
        if self.psychometric is None or self.seen_by is None:
            return None
        return self.psychometric.share_range(self.jnd)

    @property
    def has_blind_spot(self) -> bool:
        """Whether a warning says that the observer has missed something."""
        return any(code in self.warnings for code in warning.BLIND_SPOTS)

    @property
    def not_measured(self) -> list[str]:
        """For the warning `unmeasured`: sentences that say what was left out, and what to do."""
        return [gap.sentence for gap in self.coverage.gaps]

    @property
    def measurement(self) -> Measurement:
        """The reading with its bounds and its coverage, from which the verdict is decided.

        A file's reading is exact but for moiré, and a panel's has the pipeline's bounds. Every
        warning counts, whichever frame it came from. One such as `clipped` means that contrast
        may have been lost, and so leaves no upper bound.
        """
        coverage = self.coverage.without(*warning.aspects_left_out(self.warnings))
        if self.panel:
            measurement = replace(self.panel.measurement, coverage=coverage)
        else:
            measurement = Measurement(
                jnd=self.jnd,
                lower=self.jnd if self.jnd_lower is None else self.jnd_lower,
                upper=self.jnd,
                coverage=coverage,
                is_reliable=True,  # Whatever was lost, a file that reads over the limit fails.
                warnings=self.warnings,
            )
        may_read_too_low = warning.blocking(set(self.warnings) - _NO_BAR_TO_A_PASS)
        return replace(measurement, upper=math.inf) if may_read_too_low else measurement

    @property
    def verdict(self) -> Verdict | None:
        """`pass`, `fail`, or `cannot tell` with a warning that says why. None with no limit."""
        return None if self.limit is None else decide(self.measurement, self.limit)

    @property
    def passed(self) -> bool | None:
        """Whether the verdict is a pass; None if there is no limit."""
        return None if self.limit is None else self.verdict == Verdict.PASS

    @property
    def time(self) -> float | None:
        """The seconds from a clip's start to its worst frame; None for anything but a clip."""
        return None if self.seconds is None else float(self.seconds[self.frame])

    @property
    def median_jnd(self) -> float | None:
        """The reading of a clip's median frame; None for anything but a clip."""
        return None if self.jnds is None else float(np.median(self.jnds))

    @property
    def jnd_lower(self) -> float | None:
        """The least that a photograph could truly read; None with neither a panel nor moiré."""
        return self.panel.jnd_lower if self.panel else self.jnd_without_moire

    @property
    def jnd_upper(self) -> float | None:
        """The most that a panel in a photograph could truly read; None with no panel."""
        return self.panel.jnd_upper if self.panel else None

    @property
    def corners(self) -> list[list[float]] | None:
        """The (x, y) of a panel's corners, in the photograph's pixels; None with no panel."""
        return self.panel.corners if self.panel else None

    def with_gaps(self, *gaps: Gap) -> Self:
        """A copy of the result that has these gaps too, and so cannot pass if there are any."""
        if not gaps:
            return self
        warnings = tuple(dict.fromkeys((*self.warnings, warning.UNMEASURED)))
        return replace(self, coverage=self.coverage.with_gaps(*gaps), warnings=warnings)

    def to_dict(self) -> dict[str, Any]:
        """The result as plain values, just as `--json` prints it."""
        defects = [
            asdict(defect) | {"polarity": defect.polarity.value, "kind": defect.kind.value}
            for defect in self.defects
        ]
        for defect, semu in zip(defects, self.semus, strict=False):
            defect["semu"] = semu
        x_ppd, y_ppd = self.ppd
        any_uniformity = {"uniformity": self.uniformity.to_dict()} if self.uniformity else {}
        return {
            "test": self.test,
            "reference": self.reference,
            "jnd": self.jnd,
            "peak": self.peak._asdict(),
            "ppd": x_ppd if x_ppd == y_ppd else [x_ppd, y_ppd],
            "warnings": list(self.warnings),
            "not_measured": self.not_measured,
            **observer_record(self.observer),
            "meaning": self.meaning,
            "seen_by": self.seen_by,
            "seen_by_range": self.seen_by_range and list(self.seen_by_range),
            "limit": self.limit,
            "passed": self.passed,
            "verdict": plain_text(self.verdict),
            "broken_rules": [broken.to_dict() for broken in self.broken_rules],
            "jnd_lower": self.jnd_lower,
            "jnd_upper": self.jnd_upper,
            "corners": self.corners,
            "rim_mm": self.panel.rim_mm if self.panel else None,
            **_pixel_record(self.panel),
            "shrink_factor": self.shrink_factor,
            "threshold_distance_factor": self.threshold_distance_factor,
            "threshold_distance": self.threshold_distance,
            "defects": defects,
            **any_uniformity,
            "frame": self.frame,
            "frames": self.frames,
            "time": self.time,
            "median_jnd": self.median_jnd,
            "size": list(self.size),
            "map_origin": self.map_origin._asdict(),
            "map_step": self.map_step._asdict(),
            "decoding": dict(self.decoding),
            "conditions": self.conditions,
        }


def _pixel_record(panel: Panel | None) -> dict[str, Any]:
    """The JSON keys for a photographed panel's pixel defects, detection and calibration."""
    limit = panel.detection_limit if panel else None
    return {
        "pixel_defects": [defect.to_dict() for defect in panel.pixel_defects] if panel else [],
        "detection_limit": limit.to_dict() if limit else None,
        "calibration": panel.calibration if panel else None,
        "calibration_date": panel.calibration_date if panel else None,
    }
