"""Where an export's files go, and what they may replace."""

from pathlib import Path

from sso_edge.common.errors import InputError
from sso_edge.common.files import require_replaceable
from sso_edge.images.folders import is_no_users_picture
from sso_export.runtimes import NAMES, runtime
from sso_export.runtimes.c_source import SIGN


def output_paths(output: Path, target: str | None) -> dict[str, Path]:
    """By suffix. A runtime's files go beside an `output` that is ONNX, or else in its place."""
    own = runtime(target).SUFFIXES if target else ()
    if output.is_dir():
        raise InputError(f"{output} is a folder; name a file in it, or use --bundle")
    others = {name: runtime(name).SUFFIXES for name in NAMES}
    users = [name for name, ends in others.items() if output.suffix in map(_last, ends)]
    if own and output.suffix not in ("", ".onnx", _last(own[0])):
        raise InputError(f"for {target}, the output must end in {_last(own[0])} or .onnx")
    if not own and users:
        raise InputError(f"{output} would hold ONNX; to convert it, give --target {users[0]}")

    stem = output.name.removesuffix(own[0]) if own and output.name.endswith(own[0]) else output.stem
    paths = {suffix: output.parent / f"{stem}{suffix}" for suffix in own}
    if not own or output.suffix:
        paths[own[0] if own and output.suffix != ".onnx" else ".onnx"] = output
    is_repeat = all(path.is_file() for path in paths.values())

    def may_go(path: Path) -> bool:
        if path.suffix in (".c", ".h"):
            return path.is_file() and path.read_bytes().startswith(SIGN.encode())
        return (is_repeat or path == output) and is_no_users_picture(path)

    for path in paths.values():
        require_replaceable(path, may_go)
    return paths


def _last(suffix: str) -> str:
    return suffix[suffix.rindex(".") :]
