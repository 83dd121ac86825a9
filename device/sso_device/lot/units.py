"""The units in a log: one for each label, however often it was measured."""

from collections.abc import Sequence
from dataclasses import dataclass

from sso_device.log.reader import LogReader, Record
from sso_device.lot.spots import Spot, spots_of_reading, spots_of_survey
from sso_edge.common import warning
from sso_edge.common.verdict import Verdict, severity
from sso_edge.sensor.profile import calibration_text


@dataclass(frozen=True, kw_only=True)
class Inspection:
    """One saved reading or one survey, in the terms that a lot has for both."""

    name: str  # such as "reading 7"
    label: str  # without spaces round it; empty if it has none
    time: str
    verdict: Verdict  # "cannot tell" if it had no limit
    jnd: float | None  # None if it is not reliable. A survey's is that of its worst even pattern.
    limit: float | None  # JND; None if it had none, or one for each step
    spots: tuple[Spot, ...]
    aspect: float | None  # the target's width over its height
    failures: tuple[str, ...]  # what fails it besides its reading, such as a rule
    warnings: frozenset[str]
    calibration: str
    rules: str | None

    @property
    def faults(self) -> list[str]:
        """Each kind of defect that it has, and each other cause of failure, named once."""
        return list(dict.fromkeys([*(spot.kind for spot in self.spots), *self.failures]))


@dataclass(frozen=True)
class Unit:
    """One unit of a lot, with its saved readings and its surveys, each the oldest first."""

    readings: list[Inspection]
    surveys: list[Inspection]

    @property
    def counted(self) -> Inspection:
        """The latest reading or the latest survey. With both, it is the one that did worse."""
        return _worse([*self.surveys[-1:], *self.readings[-1:]])

    @property
    def first(self) -> Inspection:
        """The first reading or the first survey. With both, it is the one that did worse."""
        return _worse([*self.surveys[:1], *self.readings[:1]])

    @property
    def is_repeated(self) -> bool:
        """Whether its label is on more than one reading, or more than one survey."""
        return len(self.readings) > 1 or len(self.surveys) > 1


def units_in(reader: LogReader) -> list[Unit]:
    """A log's units in the order of first storing, with those that were only surveyed last.

    Withdrawn readings are left out. A reading or a survey with no label is a unit of its own.
    """
    units: dict[tuple[str, str], Unit] = {}

    def unit_of(inspection: Inspection) -> Unit:
        """The unit that an inspection is of, which is added if it is new."""
        key = (inspection.label, "" if inspection.label else inspection.name)
        return units.setdefault(key, Unit([], []))

    for record in reader.records(saved_only=True):
        if not record["withdrawn"]:
            reading = _from_reading(record)
            unit_of(reading).readings.append(reading)
    for record in reader.surveys():
        survey = _from_survey(record)
        unit_of(survey).surveys.append(survey)
    return list(units.values())


def sound_jnd(record: Record) -> float | None:
    """The JND of a reading or of a survey's step, or None if a warning makes it unreliable."""
    return None if warning.blocking(_known_warnings(record)) else record["jnd"]


def _known_warnings(record: Record) -> list[str]:
    """A record's warnings, but for any that only another release has."""
    return [code for code in record["warnings"] if code in warning.WARNINGS]


def _worse(inspections: Sequence[Inspection]) -> Inspection:
    """The inspection with the worst verdict, or the first of those that tie."""
    return max(inspections, key=lambda inspection: severity(inspection.verdict))


def _from_reading(record: Record) -> Inspection:
    """A saved reading of any release as an inspection."""
    conditions = record["conditions"]
    jnd = sound_jnd(record)
    verdict = Verdict(record["verdict"] or Verdict.CANNOT_TELL)
    is_trusted = jnd is not None or verdict == Verdict.FAIL
    spots, aspect = spots_of_reading(record)
    return Inspection(
        name=f"reading {record['id']}",
        label=record["label"].strip(),
        time=record["time"],
        verdict=verdict,
        jnd=jnd,
        limit=conditions.get("limit"),
        spots=tuple(spots) if is_trusted else (),
        aspect=aspect,
        failures=tuple(_failures(record)),
        warnings=frozenset(record["warnings"]),
        calibration=calibration_text(conditions.get("calibration"), record.get("calibration_date")),
        rules=conditions.get("rules"),
    )


def _from_survey(record: Record) -> Inspection:
    """A survey of any release as an inspection."""
    steps = record["steps"]
    stills = [step for step in steps if not step["flicker"] and sound_jnd(step) is not None]
    failures = _failures(record)
    for step in steps:
        failures += _failures(step)
        if step["flicker"] and step["verdict"] == Verdict.FAIL:
            failures.append("flicker")
    conditions: Record = next((step["conditions"] for step in steps if step["conditions"]), {})
    spots, aspect = spots_of_survey(stills)
    limits = {step["limit"] for step in stills}
    return Inspection(
        name=f"survey {record['id']}",
        label=record["label"].strip(),
        time=record["time"],
        verdict=Verdict(record["verdict"]),
        jnd=max((step["jnd"] for step in stills), default=None),
        limit=limits.pop() if len(limits) == 1 else None,
        spots=tuple(spots),
        aspect=aspect,
        failures=tuple(failures),
        warnings=frozenset(record["warnings"]),
        calibration=calibration_text(
            conditions.get("calibration"), conditions.get("calibration_date")
        ),
        rules=record.get("rules"),
    )


def _failures(record: Record) -> list[str]:
    """The rules that a record breaks, and its other warnings that fail a unit, in a few words."""
    codes = warning.failing(_known_warnings(record))
    names = [code.replace("_", " ") for code in codes if code != warning.BROKEN_RULE]
    return names + [f"rule: {broken['rule']}" for broken in record.get("broken_rules", ())]
