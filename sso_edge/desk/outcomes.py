"""One job of a batch, measured and put into words. Only its small outcome leaves a worker."""

import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

from sso_edge.common.arrays import require_light
from sso_edge.common.boxes import BOXES
from sso_edge.common.errors import InputError, one_line
from sso_edge.desk import report, words
from sso_edge.desk.assessment import Assessment
from sso_edge.desk.engine import Engine, make_engine
from sso_edge.desk.jobs import Job
from sso_edge.desk.measuring import assess_whole
from sso_edge.desk.settings import DeskSettings
from sso_edge.desk.subject import load_pages


@dataclass(frozen=True)
class Outcome:
    """All that a batch prints and keeps of a job."""

    record: dict[str, Any]  # what --json prints. It has an "error" if nothing was measured.
    entry: report.Entry | None  # if there is to be a report
    summary: str = ""
    headline: str = ""
    distance: tuple[str, ...] = ()  # the lines of --solve-distance

    @staticmethod
    def of_error(job: Job, error: str) -> "Outcome":
        """For one that could not be measured."""
        record: dict[str, Any] = {"test": str(job.test), "jnd": None, "warnings": []}
        return Outcome(record | {"error": error}, report.error_entry(str(job.test), error))


class Measurer:
    """It keeps the latest reference, and the engine keeps that reference's work.

    Relative paths are taken from `folder`, if that is not this process's own.
    """

    def __init__(
        self, engine: Engine, *, has_report: bool, folder: Path = Path(), masks: Sequence[str] = ()
    ) -> None:
        self._masks = masks  # as the user named them
        self._engine, self._has_report, self._folder = engine, has_report, folder
        self._load = lru_cache(maxsize=1)(lambda path: next(load_pages(path, engine.settings)))

    def require_usable(self, reference: Path) -> None:
        """For one that every job has, so that its fault is reported only once."""
        good = self._load(reference)
        shown = good.on(self._engine.display(is_picture=good.is_picture))
        if good.pages == 1:
            require_light(shown.luminance, f"the reference {reference}")

    def __call__(self, job: Job, tell: Callable[[float], None] = lambda share: None) -> Outcome:
        try:
            result = self._measure(job, tell)
        except InputError as error:
            files = filter(None, (job.test, job.reference, *job.outputs.values()))
            return Outcome.of_error(job, self._as_given(one_line(error), files))
        except MemoryError:
            return Outcome.of_error(job, f"{job.test}: out of memory")
        return Outcome(
            result.to_dict(),
            report.result_entry(str(job.test), result) if self._has_report else None,
            str(result),
            words.headline(result),
            tuple(words.threshold_lines(result) if result.distance_was_sought else ()),
        )

    def _measure(self, job: Job, tell: Callable[[float], None]) -> Assessment:
        if job.error:
            raise InputError(job.error)
        reference = job.reference and self._folder / job.reference
        known = self._load(reference) if reference and not os.path.isdir(reference) else None
        result = assess_whole(self._folder / job.test, reference, self._engine, known, tell)
        result = replace(
            result,
            test=str(job.test),
            reference=str(job.reference) if job.reference else None,
            conditions=self._as_given(result.conditions, ()),
        )
        for kind, path in job.outputs.items():
            getattr(result, f"save_{kind}")(self._folder / path)
        return result

    def _as_given(self, text: str, files: Iterable[Path]) -> str:
        """With these and any masks named as the user named them."""
        for path in (*map(str, files), *self._masks) if self._folder != Path() else ():
            text = text.replace(str(self._folder / path), path)
        return text


@dataclass(frozen=True)
class Order:
    """What a worker needs to measure the jobs of one run. Called with a job, it does so."""

    settings: DeskSettings = field(compare=False)
    has_reference: bool
    has_report: bool
    folder: Path
    # A cluster's workers outlive a run, and a file may change before the next.
    run: bytes = field(default_factory=lambda: os.urandom(16))

    def __call__(self, job: Job) -> Outcome:
        return _measurer(self)(job)


@lru_cache(maxsize=1)
def _measurer(order: Order) -> Measurer:
    settings, folder = order.settings, order.folder
    files: dict[str, Any] = {
        name: folder / path
        for name in ("model", "calibration")
        if (path := getattr(settings, name, None))
    }
    masks = [text for text in settings.ignore or () if text not in BOXES and folder != Path()]
    if masks:
        files["ignore"] = tuple(str(folder / t) if t in masks else t for t in settings.ignore or ())
    engine = make_engine(replace(settings, **files), has_reference=order.has_reference)
    return Measurer(engine, has_report=order.has_report, folder=folder, masks=masks)
