"""Earlier profiles, kept in a folder beside the one in use, so that any step can be undone."""

import os
from contextlib import suppress
from pathlib import Path

from sso_edge.common.errors import InputError
from sso_edge.common.files import make_parent, read_bytes, write_atomically
from sso_edge.sensor.profile import Profile, load_profile, save_profile

_KEPT = 8


def earlier(path: Path) -> list[Path]:
    """The newest first."""
    found = [each for each in _folder(path).glob("*.npz") if each.stem.isdecimal()]
    return sorted(found, key=lambda each: int(each.stem), reverse=True)


def replace_profile(path: Path, profile: Profile) -> None:
    """Store `profile`, and keep the one that it replaces. An empty file stands for none."""
    kept = earlier(path)
    number, old = (
        int(kept[0].stem) + 1 if kept else 1,
        read_bytes(path) if os.path.lexists(path) else b"",
    )
    write_atomically(make_parent(_folder(path) / f"{number}.npz"), old)
    save_profile(make_parent(path), profile)
    for stale in kept[_KEPT - 1 :]:
        with suppress(OSError):
            stale.unlink()


def restore(path: Path, *, may_be_none: bool) -> None:
    """Go back one step, even from a damaged profile. That one is kept as `undone.npz`."""
    previous = next(iter(earlier(path)), None)
    if not previous and not (may_be_none and path.exists()):
        raise InputError(f"there is no calibration earlier than {path}")
    try:
        has_profile = previous and previous.stat().st_size
        if previous and has_profile:
            load_profile(previous)
        if path.exists():
            write_atomically(make_parent(_folder(path) / "undone.npz"), path.read_bytes())
        if previous and has_profile:
            previous.replace(os.path.realpath(path))
        else:
            for each in filter(None, (path, previous)):
                each.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot restore {path}: {error.strerror}") from None


def _folder(path: Path) -> Path:
    return Path(f"{os.path.realpath(path)}.earlier")
