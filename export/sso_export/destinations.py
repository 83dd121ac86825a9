"""Where an export's files go, and what they may replace."""

from pathlib import Path

from sso_edge.common.errors import InputError
from sso_edge.common.files import require_replaceable
from sso_edge.images.folders import may_overwrite_picture
from sso_export.runtimes import NAMES, runtime_module
from sso_export.runtimes.c_source import GENERATED_MARK


def output_paths(output: Path, target: str | None) -> dict[str, Path]:
    """The files that an export to `output` writes, by the suffix of the format that each holds.

    The files of the runtime `target` go beside an `output` that ends in .onnx, or else in its
    place. A name that does not fit the format, or that would replace a user's file, is refused.
    """
    if output.is_dir():
        raise InputError(f"{output} is a folder; name a file in it, or use --bundle")
    if target and runtime_module(target).SUFFIXES:
        paths = _converted_paths(output, target)
    else:
        _refuse_suffix_of_a_runtime(output)
        paths = {".onnx": output}
    _require_all_replaceable(list(paths.values()), output)
    return paths


def _converted_paths(output: Path, target: str) -> dict[str, Path]:
    """The paths, by suffix, for a runtime that has a format of its own.

    They lie beside `output`, and include it if it ends in .onnx. A wrong ending is refused.
    """
    suffixes = runtime_module(target).SUFFIXES
    main_suffix = suffixes[0]
    main_extension = _extension(main_suffix)
    if output.suffix not in ("", ".onnx", main_extension):
        raise InputError(f"for {target}, the output must end in {main_extension} or .onnx")

    stem = output.stem
    if output.name.endswith(main_suffix):  # It may have two dots, as in .ncnn.param.
        stem = output.name.removesuffix(main_suffix)
    paths = {suffix: output.parent / f"{stem}{suffix}" for suffix in suffixes}
    if output.suffix == ".onnx":
        paths[".onnx"] = output
    elif output.suffix == main_extension:
        paths[main_suffix] = output
    return paths


def _refuse_suffix_of_a_runtime(output: Path) -> None:
    """Refuse to write ONNX to a file whose name promises another runtime's format."""
    for name in NAMES:
        extensions = [_extension(suffix) for suffix in runtime_module(name).SUFFIXES]
        if output.suffix in extensions:
            raise InputError(f"{output} would hold ONNX; to convert it, give --target {name}")


def _require_all_replaceable(paths: list[Path], output: Path) -> None:
    """Refuse the export if one of `paths` holds something that an earlier export did not write.

    C must start with sso-edge's mark. Other formats have none, so a file that the user did not
    name as `output` may go only if the whole set is there, as it is after the same export.
    """
    is_whole_set_there = all(path.is_file() for path in paths)

    def may_be_replaced(path: Path) -> bool:
        """Whether the export may overwrite what is at `path`."""
        if path.suffix in (".c", ".h"):
            return path.is_file() and path.read_bytes().startswith(GENERATED_MARK.encode())
        return (is_whole_set_there or path == output) and may_overwrite_picture(path)

    for path in paths:
        require_replaceable(path, may_be_replaced)


def _extension(suffix: str) -> str:
    """The part of a suffix from its last dot, as .param is of .ncnn.param."""
    return suffix[suffix.rindex(".") :]
