"""A file, or a folder of them, played once as if it were a camera."""

import os
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from sso_edge.common import warning
from sso_edge.common.errors import InputError
from sso_edge.images.encoding import Transfer
from sso_edge.images.folders import Listing, list_folder
from sso_edge.images.reader import read_images
from sso_edge.sensor.frame import Frame, frame_of


class ReplayCamera:
    """A camera that gives every frame of a file, or of a folder's files in order of name."""

    realtime = False
    ppd = None

    def __init__(self, path: Path, *, transfer: Transfer | None = None) -> None:
        """List the files at `path`. Any `transfer` is the curve from their values to light."""
        if not os.path.lexists(path):
            raise InputError(
                f"{path} does not exist; --source is picamera, demo, a file or a folder"
            )
        listing = list_folder(path) if path.is_dir() else Listing([path])
        self._frames = _decoded_frames(listing, transfer)

    def read(self) -> Frame | None:
        """Decode and return the next frame, or return None after the last."""
        return next(self._frames, None)

    def close(self) -> None:
        """Do nothing, since a replay holds nothing open."""


def _decoded_frames(listing: Listing, transfer: Transfer | None) -> Iterator[Frame]:
    """Decode the listed pictures one at a time. Each frame names any files that were skipped."""
    skipped_names = ", ".join(path.name for path in listing.unread)
    for path in listing.pictures:
        for page, image in enumerate(read_images(path, transfer=transfer, colour=True), start=1):
            is_last = path == listing.pictures[-1] and page >= image.pages
            frame = replace(frame_of(image, str(path)), is_last=is_last)
            if skipped_names:
                frame = replace(
                    frame,
                    decoding=f"{frame.decoding}; not read: {skipped_names}",
                    warnings=(*frame.warnings, warning.SKIPPED_FILES),
                )
            yield frame
