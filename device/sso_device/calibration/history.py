"""Earlier profiles, kept in a folder beside the one in use, so that any step can be undone.

They are named 1.npz, 2.npz and so on. An empty file stands for a time when there was no profile.
"""

import os
from contextlib import suppress
from pathlib import Path

from sso_edge.common.errors import InputError
from sso_edge.common.files import make_parent, read_bytes, write_atomically
from sso_edge.sensor.profile import Profile, load_profile, save_profile

# Earlier profiles that are kept: more than the five steps of a whole calibration. A judgement.
_MAX_EARLIER_PROFILES = 8


def earlier_profiles(path: Path) -> list[Path]:
    """The files of the profiles that came before the one at `path`, the newest first."""
    numbered = [file for file in _history_folder(path).glob("*.npz") if file.stem.isdecimal()]
    return sorted(numbered, key=lambda file: int(file.stem), reverse=True)


def replace_profile(path: Path, profile: Profile) -> None:
    """Store `profile` at `path`, and add the one that it replaces to the earlier ones.

    The oldest of those are deleted, so that only a few are kept.
    """
    history = earlier_profiles(path)
    next_number = int(history[0].stem) + 1 if history else 1
    # An empty file stands for a time when there was no profile.
    replaced_content = read_bytes(path) if os.path.lexists(path) else b""
    write_atomically(make_parent(_history_folder(path) / f"{next_number}.npz"), replaced_content)
    save_profile(make_parent(path), profile)
    for surplus in history[_MAX_EARLIER_PROFILES - 1 :]:
        with suppress(OSError):
            surplus.unlink()


def restore(path: Path, *, may_be_none: bool) -> None:
    """Undo the last step of the profile at `path`, even if that is damaged.

    The profile that is undone is kept as `undone.npz`. If there is no earlier one, it is removed
    if it `may_be_none`, and otherwise this raises an `InputError`.
    """
    history = earlier_profiles(path)
    if not history and not (may_be_none and path.exists()):
        raise InputError(f"there is no calibration earlier than {path}")
    try:
        # An empty file stands for a time when there was no profile.
        if history and history[0].stat().st_size > 0:
            load_profile(history[0])  # If it is damaged, this raises before anything is changed.
            _keep_as_undone(path)
            history[0].replace(os.path.realpath(path))
        else:
            _keep_as_undone(path)
            path.unlink(missing_ok=True)
            if history:
                history[0].unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot restore {path}: {error.strerror}") from None


def _keep_as_undone(path: Path) -> None:
    """Copy the profile at `path`, if there is one, to `undone.npz` among the earlier ones."""
    if path.exists():
        write_atomically(make_parent(_history_folder(path) / "undone.npz"), path.read_bytes())


def _history_folder(path: Path) -> Path:
    """The folder of a profile's earlier ones. It lies beside the file that any link leads to."""
    return Path(f"{os.path.realpath(path)}.earlier")
