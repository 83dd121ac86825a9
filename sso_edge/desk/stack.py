"""A file of one picture or of several, each of which is measured as a still."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import chain, repeat

from sso_edge.common import warning
from sso_edge.common.coverage import Aspect, Coverage, Gap
from sso_edge.common.errors import InputError
from sso_edge.common.verdict import severity
from sso_edge.desk.assess import assess
from sso_edge.desk.assessment import Assessment
from sso_edge.desk.engine import Engine
from sso_edge.desk.settings import DeskSettings
from sso_edge.desk.subject import Source, Subject, load_pages
from sso_edge.vision.video import find_worst_frame


def assess_stack(
    test: Source,
    reference: Source | None,
    engine: Engine,
    *,
    background: float | None = None,
    loaded_reference: Subject | None = None,
    on_progress: Callable[[float], None] = lambda share: None,
) -> Assessment:
    """The assessment of the worst frame, with the warnings of them all.

    `loaded_reference` is the reference's only picture, if it has been read already. `on_progress`
    is told the share that is done, from 0 to 1. A `background` takes the place of the settings'.
    """
    settings = engine.settings
    if background is not None:
        settings = replace(settings, background=background)
    return _Stack(test, reference, settings, loaded_reference).assess(engine, on_progress)


@dataclass(frozen=True, eq=False)
class _Pages:
    """The pictures of one file, which are decoded as they are asked for."""

    name: str
    count: int  # as the file states it
    subjects: Iterator[Subject]  # A lone picture repeats, to go with every frame of the other file.


class _Stack:
    """The frames of a test and of any reference, in pairs. They can be assessed once."""

    def __init__(
        self,
        test: Source,
        reference: Source | None,
        settings: DeskSettings,
        loaded_reference: Subject | None,
    ) -> None:
        tests = _as_pages(load_pages(test, settings))
        self._tests = tests.subjects
        self._references: Iterator[Subject | None] = repeat(None)
        self._frame_count = tests.count
        if loaded_reference:
            self._references = repeat(loaded_reference)
        elif reference is not None:
            references = _as_pages(load_pages(reference, settings, name="the reference array"))
            self._references = references.subjects
            self._frame_count = _shared_count(tests, references)
        self._frames_read = 0
        self._warnings: dict[str, None] = {}  # of all the frames so far, as an ordered set
        self._gaps: list[Gap] = []  # of all the frames so far

    def assess(self, engine: Engine, on_progress: Callable[[float], None]) -> Assessment:
        """Measure every frame, and give the one with the worst verdict and the highest reading.

        It has the warnings of all the frames, and one more if a file ends before its stated count.
        """
        results = self._assess_each_frame(engine, on_progress)
        worst = find_worst_frame(results, severity=lambda result: severity(result.verdict)).frame

        has_every_frame = self._frames_read == self._frame_count
        if not has_every_frame:
            self._warnings[warning.MORE_PAGES] = None
        conditions = worst.conditions
        if self._frame_count > 1:
            conditions = f"{self._frame_count} frames, each as a still picture; {conditions}"
        return replace(
            worst,
            frames=self._frame_count,
            warnings=tuple(self._warnings),
            coverage=Coverage(
                {**worst.coverage.is_measured, Aspect.FRAMES: has_every_frame},
                gaps=worst.coverage.gaps,
            ),
            conditions=conditions,
        ).with_gaps(*self._gaps)

    def _assess_each_frame(
        self, engine: Engine, on_progress: Callable[[float], None]
    ) -> Iterator[Assessment]:
        """The assessment of each frame that has something to measure, as if it were alone."""
        has_result = False
        numbers = range(self._frame_count)
        for number, test, reference in zip(numbers, self._tests, self._references, strict=False):
            self._frames_read += 1
            # Where both fade to black there is no contrast, and no difference either. If every
            # frame is so, the last is measured all the same, for its error.
            may_skip = has_result or number < self._frame_count - 1
            if may_skip and reference and not (test.light.any() or reference.light.any()):
                continue
            yield self._assess_frame(number, test, reference, engine)
            has_result = True
            on_progress(self._frames_read / self._frame_count)

    def _assess_frame(
        self, number: int, test: Subject, reference: Subject | None, engine: Engine
    ) -> Assessment:
        """Measure one frame, and note its warnings. In a stack, an error names the frame."""
        try:
            result = assess(test, reference, engine)
        except InputError as error:
            if self._frame_count == 1:
                raise
            raise InputError(f"{error} (in frame {number})") from None
        self._warnings.update(dict.fromkeys(result.warnings))
        self._gaps += result.coverage.gaps
        return replace(result, frame=number)


def _as_pages(subjects: Iterator[Subject]) -> _Pages:
    """A file's pictures with their count, which is learnt by reading the first."""
    first = next(subjects)
    if first.pages == 1:  # The decoder, and all that it holds, can be let go.
        return _Pages(first.name, 1, repeat(first))
    # An iterator lets go of the first picture once it is past, as a list would not.
    return _Pages(first.name, first.pages, chain(iter([first]), subjects))


def _shared_count(tests: _Pages, references: _Pages) -> int:
    """How many pairs of frames two files make. Stacks of different lengths are refused."""
    are_both_stacks = tests.count > 1 and references.count > 1
    if are_both_stacks and tests.count != references.count:
        raise InputError(
            f"{tests.name} has {tests.count} frames but {references.name} has {references.count}"
        )
    return max(tests.count, references.count)
