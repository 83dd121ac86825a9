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
    """Every frame of every picture is delivered, in the order of the names."""

    realtime = False
    ppd = None

    def __init__(self, path: Path, *, transfer: Transfer | None = None) -> None:
        if not os.path.lexists(path):
            choices = "picamera, demo, a file or a folder"
            raise InputError(f"{path} does not exist; --source is {choices}")
        self._frames = _frames(list_folder(path) if path.is_dir() else Listing([path]), transfer)

    def read(self) -> Frame | None:
        return next(self._frames, None)

    def close(self) -> None:
        """Nothing is held open."""


def _frames(listing: Listing, transfer: Transfer | None) -> Iterator[Frame]:
    unread = ", ".join(path.name for path in listing.unread)
    for path in listing.pictures:
        for image in read_images(path, transfer=transfer, colour=True):
            frame = frame_of(image, str(path))
            if unread:
                decoding = f"{frame.decoding}; not read: {unread}"
                frame = replace(
                    frame, decoding=decoding, warnings=(*frame.warnings, warning.SKIPPED_FILES)
                )
            yield frame
