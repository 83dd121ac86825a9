"""A file, or a folder of them, played once as if it were a camera."""

import os
from pathlib import Path

from sso_device.cameras.camera import Frame
from sso_edge.common.errors import InputError
from sso_edge.images.encoding import Transfer
from sso_edge.images.folders import images_in
from sso_edge.images.reader import Image, read_image


class ReplayCamera:
    """Every picture is delivered, in the order of the names."""

    realtime = False
    ppd = None

    def __init__(self, path: Path, *, transfer: Transfer | None = None) -> None:
        if not os.path.lexists(path):
            choices = "picamera, demo, a file or a folder"
            raise InputError(f"{path} does not exist; --source is {choices}")
        self._paths = iter(images_in(path) if path.is_dir() else [path])
        self._transfer = transfer

    def read(self) -> Frame | None:
        path = next(self._paths, None)
        if path is None:
            return None
        return frame_of(read_image(path, transfer=self._transfer, colour=True), str(path))

    def close(self) -> None:
        """Nothing is held open."""


def frame_of(image: Image, name: str) -> Frame:
    """A picture as a camera would give it."""
    return Frame(
        image.raster,
        name,
        decoding=image.decoding,
        encoding=image.used_encoding,
        warnings=image.warnings,
    )
