"""Files that are slow to make, kept in the user's cache folder from one run to the next."""

import hashlib
import logging
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from pathlib import Path

from sso_device.folders import cache_folder
from sso_edge.common.errors import InputError
from sso_edge.common.files import make_parent, short_digest, write_atomically

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class DiskCache:
    """One kind of cached file. Several processes may share it.

    A file is named KEY-CONTENT.suffix, by two digests. KEY is of its recipe and of the code that
    made it, so that an upgrade never uses an old file. CONTENT shows any damage.
    """

    folder_name: str  # within the user's cache folder
    suffix: str  # such as ".onnx"
    packages: tuple[str, ...]  # whose code makes the files
    max_files: int  # Beyond this many, the oldest are deleted.

    def get(self, recipe: str, make: Callable[[], bytes]) -> bytes:
        """The content that is stored for `recipe`, or else the result of `make`, now stored.

        `recipe` must tell all that the content depends on, besides the code. A cache that is
        damaged or cannot be written only costs a call of `make`.
        """
        folder = cache_folder() / self.folder_name
        key = short_digest(recipe.encode() + _code_digest(self.packages))
        content = self._read(folder, key)
        if content is not None:
            return content
        content = make()
        try:
            write_atomically(make_parent(folder / self._file_name(key, content)), content)
        except InputError as error:
            logger.debug("not cached: %s", error)
        self._delete_oldest(folder)
        return content

    def _read(self, folder: Path, key: str) -> bytes | None:
        """The content of an undamaged file with this key, or None if there is none."""
        with suppress(OSError):
            for path in folder.glob(f"{key}-*{self.suffix}"):
                content = path.read_bytes()
                if path.name == self._file_name(key, content):
                    return content
        return None

    def _delete_oldest(self, folder: Path) -> None:
        """Delete all but the newest `max_files` of this cache's files."""
        with suppress(OSError):  # Another process may be deleting them too.
            paths = folder.glob(f"*-*{self.suffix}")
            newest_first = sorted(paths, key=lambda path: path.stat().st_mtime, reverse=True)
            for path in newest_first[self.max_files :]:
                path.unlink()

    def _file_name(self, key: str, content: bytes) -> str:
        """The name of the file that holds `content` under `key`."""
        return f"{key}-{short_digest(content)}{self.suffix}"


@cache
def _code_digest(packages: tuple[str, ...]) -> bytes:
    """The SHA-256 of all the Python source of these packages."""
    digest = hashlib.sha256()
    for package in packages:
        for source in sorted(Path(str(files(package))).rglob("*.py")):
            digest.update(source.read_bytes())
    return digest.digest()
