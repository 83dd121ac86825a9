"""One job of a batch, measured and put into words. Only its small outcome leaves a worker."""

import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

from sso_edge.common.arrays import require_light
from sso_edge.common.boxes import BOXES
from sso_edge.common.colorimetry import luminance_of
from sso_edge.common.errors import InputError, one_line
from sso_edge.common.verdict import Verdict
from sso_edge.desk import report, words
from sso_edge.desk.assessment import Assessment
from sso_edge.desk.engine import Engine, make_engine
from sso_edge.desk.jobs import Job
from sso_edge.desk.measuring import assess_whole
from sso_edge.desk.settings import DeskSettings, InspectSettings
from sso_edge.desk.subject import Subject, load_pages


@dataclass(frozen=True, kw_only=True)
class Outcome:
    """All that a batch prints and keeps of a job."""

    record: dict[str, Any]  # what --json prints
    report_entry: report.Entry | None
    error: str | None = None  # why nothing was measured
    verdict: Verdict | None = None  # None if there is no limit, or nothing was measured
    summary: str = ""
    headline: str = ""
    distance_lines: tuple[str, ...] = ()  # what --solve-distance found

    @staticmethod
    def of_error(job: Job, error: str) -> "Outcome":
        """The outcome of a job that could not be measured."""
        name = str(job.test)
        return Outcome(
            record={"test": name, "jnd": None, "warnings": [], "error": error},
            report_entry=report.error_entry(name, error),
            error=error,
        )

    @staticmethod
    def of_result(result: Assessment, *, has_report: bool) -> "Outcome":
        """The outcome of a job that was measured. Its entry is drawn only for a report."""
        distance_lines = words.threshold_lines(result) if result.distance_was_sought else []
        return Outcome(
            record=result.to_dict(),
            report_entry=report.result_entry(result.test, result) if has_report else None,
            verdict=result.verdict,
            summary=words.summary(result),
            headline=words.headline(result),
            distance_lines=tuple(distance_lines),
        )


class JobRunner:
    """Measures jobs one after another, and reads a reference that they share only once.

    Relative paths are taken from `folder`, which on a cluster is not this process's own. `masks`
    are the files of --ignore, as the user named them. A clip is measured on so many `cores`, or on
    all of them.
    """

    def __init__(
        self,
        engine: Engine,
        *,
        has_report: bool,
        folder: Path = Path(),
        masks: Sequence[str] = (),
        cores: int | None = None,
    ) -> None:
        self._engine = engine
        self._has_report = has_report
        self._folder = folder
        self._masks = masks
        self._cores = cores

        @lru_cache(maxsize=1)
        def load_reference(path: Path) -> Subject | None:
            """The picture in a reference's file, or None if it has several. The latest is kept."""
            subject = next(load_pages(path, engine.settings))
            return subject if subject.pages == 1 else None

        self._load_reference = load_reference

    def require_usable(self, reference: Path) -> None:
        """Refuse a bad reference that every job has, so that its fault is reported only once."""
        subject = self._load_reference(reference)
        if subject:  # A stack or a clip may fade in from black.
            light = subject.light_on(self._engine.display(is_picture=subject.is_picture))
            require_light(luminance_of(light), f"the reference {reference}")

    def run(self, job: Job, on_progress: Callable[[float], None] = lambda share: None) -> Outcome:
        """Measure a job and save its files. Bad input or too little memory gives an error."""
        try:
            result = self._measure_and_save(job, on_progress)
        except InputError as error:
            files = [path for path in (job.test, job.reference, *job.outputs.values()) if path]
            return Outcome.of_error(job, self._with_users_names(one_line(error), files))
        except MemoryError:
            return Outcome.of_error(job, f"{job.test}: out of memory")
        return Outcome.of_result(result, has_report=self._has_report)

    def _measure_and_save(self, job: Job, on_progress: Callable[[float], None]) -> Assessment:
        """Measure a job, save the outputs that it asks for, and give its assessment.

        A job that is an error raises it. The assessment names files as the user named them.
        """
        if job.error:
            raise InputError(job.error)
        reference = self._folder / job.reference if job.reference else None
        loaded_reference = None
        if reference and not os.path.isdir(reference):
            loaded_reference = self._load_reference(reference)
        result = assess_whole(
            self._folder / job.test,
            reference,
            self._engine,
            loaded_reference=loaded_reference,
            on_progress=on_progress,
            cores=self._cores,
        )
        result = replace(
            result,
            test=str(job.test),
            reference=str(job.reference) if job.reference else None,
            conditions=self._with_users_names(result.conditions, files=()),
        )
        for kind, path in job.outputs.items():
            save = getattr(result, f"save_{kind}")
            save(self._folder / path)
        return result

    def _with_users_names(self, text: str, files: Iterable[Path]) -> str:
        """A text in which `files` and any masks are named as the user named them."""
        if self._folder == Path():
            return text
        for name in (*map(str, files), *self._masks):
            text = text.replace(str(self._folder / name), name)
        return text


@dataclass(frozen=True, kw_only=True)
class WorkOrder:
    """All that a worker in another process needs to measure the jobs of one run."""

    settings: DeskSettings = field(compare=False)
    has_reference: bool
    has_report: bool
    folder: Path  # from which relative paths are taken
    cores: int = 1  # for each job
    # A cluster's workers outlive a run, and a file may change before the next.
    run_id: bytes = field(default_factory=lambda: os.urandom(16))


def run_in_worker(order: WorkOrder, job: Job) -> Outcome:
    """Measure one job of a run, in a worker's process."""
    return _runner_for(order).run(job)


@lru_cache(maxsize=1)
def _runner_for(order: WorkOrder) -> JobRunner:
    """A worker's runner for one run, with the settings' files taken from the run's folder."""
    settings = order.settings
    folder = order.folder
    if settings.model:
        settings = replace(settings, model=folder / settings.model)
    if isinstance(settings, InspectSettings) and settings.calibration:
        settings = replace(settings, calibration=folder / settings.calibration)
    masks = []
    if settings.ignore and folder != Path():
        masks = [text for text in settings.ignore if text not in BOXES]
        ignore = [str(folder / text) if text in masks else text for text in settings.ignore]
        settings = replace(settings, ignore=tuple(ignore))
    engine = make_engine(settings, has_reference=order.has_reference)
    return JobRunner(
        engine, has_report=order.has_report, folder=folder, masks=masks, cores=order.cores
    )
