"""What `compare` and `inspect` give to Python: a result, and the ways to save it."""

import io
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sso_edge.common.files import SIGNATURE, PathLike, require_replaceable, write_atomically
from sso_edge.desk import heatmap, record, report, timeline, words
from sso_edge.desk.result import Result
from sso_edge.images.folders import may_overwrite_picture
from sso_edge.images.formats.png import signed_png


@dataclass(frozen=True, eq=False)
class Assessment(Result):
    """The result of `compare` or `inspect`, which can be saved and printed."""

    def save_heatmap(self, path: PathLike) -> None:
        """Save a PNG of the JND map over the image, with the defects numbered."""
        _save(path, signed_png(heatmap.draw_heatmap(self)))

    def save_map(self, path: PathLike) -> None:
        """Save `map` as a float32 `.npy` file."""
        file = io.BytesIO()
        np.save(file, self.map.astype(np.float32, order="C"))
        # The signature marks the file as ours to replace. Readers stop at the array's end.
        _save(path, file.getvalue() + SIGNATURE.encode())

    def save_record(self, path: PathLike) -> None:
        """Save the patent's compact record: the map, thresholded and shrunk, as a 16-bit PNG."""
        _save(path, record.encode_record(self))

    def save_report(self, path: PathLike) -> None:
        """Save the whole result as one HTML file, which needs no other."""
        _save(path, report.page([report.result_entry(self.test, self)]))

    def save_timeline(self, path: PathLike) -> None:
        """Save a clip's JND at each frame, as CSV."""
        _save(path, timeline.csv(self))

    def save_plot(self, path: PathLike) -> None:
        """Save a plot of a clip's JND against time. This needs the extra `plot`."""
        timeline.plot(self, Path(path))

    def __str__(self) -> str:
        return words.summary(self)

    def __repr__(self) -> str:
        return f"<Assessment of {words.headline(self)}>"

    def _repr_png_(self) -> bytes:
        """The heat map, which a notebook shows."""
        return signed_png(heatmap.draw_heatmap(self))

    def __bool__(self) -> bool:
        """True for any result, as released programs expect, with a warning if it has not passed."""
        if self.passed is False:
            warnings.warn(
                f'A result is true whatever its verdict, and this one is "{self.verdict}". Test '
                "its .passed, or use sso_edge.testing.assert_looks_same.",
                stacklevel=2,
            )
        return True


def _save(path: PathLike, data: bytes) -> None:
    """Write a file in one step, unless that would replace a picture that sso-edge did not make."""
    require_replaceable(Path(path), may_overwrite_picture)
    write_atomically(path, data)
