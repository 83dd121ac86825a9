"""The result of `compare` or `inspect`."""

import io
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from PIL.PngImagePlugin import PngInfo

from sso_edge.common.arrays import Array
from sso_edge.common.files import SIGNATURE, PathLike, write_atomically
from sso_edge.desk import heatmap, record, report, words
from sso_edge.images.folders import require_replaceable
from sso_edge.vision.defects import Defect
from sso_edge.vision.observer import observer_record
from sso_edge.vision.reading import Reading


@dataclass(frozen=True, eq=False)
class Assessment(Reading):
    """A reading with all that is needed to quote it. docs/desk.md explains each field."""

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

    @property
    def meaning(self) -> str:
        """The reading in words."""
        return words.meaning(self.jnd)

    @property
    def passed(self) -> bool | None:
        """Whether the reading is within the limit; None if there is no limit."""
        return None if self.limit is None else self.jnd <= self.limit

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return {
            "test": self.test,
            "reference": self.reference,
            "jnd": self.jnd,
            "peak": self.peak._asdict(),
            "ppd": self.ppd[0] if self.ppd[0] == self.ppd[1] else list(self.ppd),
            "warnings": list(self.warnings),
            **observer_record(self.observer),
            "meaning": self.meaning,
            "limit": self.limit,
            "passed": self.passed,
            "shrink_factor": self.shrink_factor,
            "threshold_distance_factor": self.threshold_distance_factor,
            "threshold_distance": self.threshold_distance,
            "defects": [asdict(defect) for defect in self.defects],
            "size": list(self.size),
            "map_origin": self.map_origin._asdict(),
            "map_step": self.map_step._asdict(),
            "decoding": dict(self.decoding),
            "conditions": self.conditions,
        }

    def save_heatmap(self, path: PathLike) -> None:
        """A PNG of the map over the image, with the defects numbered."""
        file, text = io.BytesIO(), PngInfo()
        text.add_text("Comment", SIGNATURE)
        heatmap.draw_heatmap(self).save(file, "PNG", pnginfo=text)
        _save(path, file.getvalue())

    def save_map(self, path: PathLike) -> None:
        """`map` as a float32 `.npy` file."""
        file = io.BytesIO()
        np.save(file, self.map.astype(np.float32, order="C"))
        _save(path, file.getvalue() + SIGNATURE.encode())  # Readers stop at the array's end.

    def save_record(self, path: PathLike) -> None:
        """The patent's compact record: the map, thresholded and shrunk, as a 16-bit PNG."""
        _save(path, record.encode_record(self))

    def save_report(self, path: PathLike) -> None:
        """One HTML file that holds everything."""
        _save(path, report.page([report.entry(self)]))

    def __str__(self) -> str:
        return words.summary(self)


def _save(path: PathLike, data: bytes) -> None:
    require_replaceable(Path(path))
    write_atomically(path, data)
