"""A photodiode's record: CSV as oscilloscopes and loggers save it, WAV, or `.npy`."""

import csv
import io
import re
import warnings
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.common.errors import InputError, one_line
from sso_edge.common.files import PathLike, read_bytes, read_table_text
from sso_edge.images.encoding import measured_encoding

_NUMBER = r"[-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d+)?"
_PREFIXES = {
    "": 1,
    "m": 1e-3,
    "u": 1e-6,
    "µ": 1e-6,
    "μ": 1e-6,
    "n": 1e-9,
    "k": 1e3,
    "M": 1e6,
    "G": 1e9,
}
_TIME_UNIT = re.compile(
    r"(?<![a-z])(?:([muµμn]?)s(?:ecs?)?|(m)illis\w*|micro(s)\w*|seconds?)(?![a-z])", re.I
)
_INTERVAL = r"sampl\w*[ _]*(?:interval|period)|increment|tinc|delta[ _]?[tx]"
_RATE = r"sampl\w*[ _]*(?:rate|freq\w*)"


@dataclass(frozen=True, eq=False)
class Record:
    """Evenly spaced samples."""

    values: Array = field(repr=False)
    rate: float | None  # Hz, if the file says
    is_absolute: bool = False  # in cd/m²


def read_record(path: PathLike, column: str | None = None) -> Record:
    """`column` is a heading or a number from 1, among the channels."""
    data = read_bytes(path)
    text = (
        None
        if data.startswith((b"RIFF", b"RIFX", b"RF64", b"\x93NUMPY"))
        else read_table_text(path)
    )
    try:
        if text is not None:
            return _table(text, column)
        return _array(data, column) if data.startswith(b"\x93") else _wav(data, column)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except Exception as error:  # The readers raise almost anything for a damaged file.
        raise InputError(
            f"{path} is damaged, or is no record of light: {one_line(error)}"
        ) from None


def _wav(data: bytes, column: str | None) -> Record:
    from scipy.io import wavfile

    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        rate, samples = wavfile.read(io.BytesIO(data))
    if any("EOF" in str(each.message) for each in said):
        raise InputError("it is cut short")
    values = _channel(samples.reshape(len(samples), -1), [], column)[0].astype(float)
    full = 1 if samples.dtype.kind == "f" else 2.0 ** (8 * samples.itemsize - 1)
    values = (values - full * (samples.dtype.kind == "u")) / full
    at_rail = np.abs(values) >= 1 - max(1.01 / full, 1e-4) * (full > 1)
    if at_rail.mean() > 0.002 and np.abs(values).max() <= 1:
        raise InputError("the record is clipped at full scale; use less light or less gain")
    return Record(values, rate)


def _array(data: bytes, column: str | None) -> Record:
    array = np.load(io.BytesIO(data), allow_pickle=False)
    if array.ndim not in (1, 2) or array.dtype.kind not in "biuf":
        raise InputError("it must hold a row of samples, or columns of seconds and samples")
    table = array.reshape(len(array), -1).astype(float)
    return _timed(table.T if len(table) < table.shape[1] else table, [], "", column)


def _table(text: str, column: str | None) -> Record:
    lines = [(n, line) for n, line in enumerate(text.split("\n"), 1) if line.strip(' \t,;"\x1a')]
    middle = lines[len(lines) * 2 // 3][1].strip() if lines else ""
    separator = next(
        (mark for mark in "\t;|" if mark in middle),
        " " if re.search(r"\d +[-+\d]", middle) else ",",
    )

    def cells(line: str) -> list[str]:
        line = " ".join(re.sub(r"\s+(?=[(\[])", "", line).split()) if separator == " " else line
        parts = (
            next(csv.reader([line], delimiter=separator, skipinitialspace=True))
            if '"' in line
            else line.split(separator)
        )
        return [part.strip() for part in parts]

    # Tektronix puts its settings beside the first samples, and not above them.
    is_number = re.compile(_NUMBER).fullmatch
    sample = [cells(line) for _, line in lines[len(lines) * 2 // 3 :][:5]]
    used = sorted({at for row in sample for at, cell in enumerate(row) if is_number(cell)})

    def numbers(row: list[str]) -> list[bool]:
        return [at < len(row) and bool(is_number(row[at])) for at in used]

    def is_sample(at: int) -> bool:
        return bool(used) and all(numbers(cells(lines[at][1])))

    start = next(
        (
            at
            for at in range(len(lines) - 1)
            if is_sample(at) and any(numbers(cells(lines[at + 1][1]))[:1])
        ),
        None,
    )
    if start is None:
        raise InputError("it has no columns of numbers")
    end = next(
        at for at in range(len(lines), start, -1) if any(numbers(cells(lines[at - 1][1]))[:1])
    )
    table = np.empty((end - start, len(used)))
    for into, (number, line) in zip(table, lines[start:end], strict=True):
        row = cells(line)
        if not all(known := numbers(row)):
            cell = [*row, *[""] * used[-1]][used[known.index(False)]]
            raise InputError(f"line {number} has {cell[:30]!r} where a number should be")
        into[:] = [float(row[at].replace(",", ".")) for at in used]
    above = [cells(line) for _, line in lines[:start]]
    wide = [row for row in above if len(row) > used[-1]]
    titled = [row for row in wide[-2:] if not any(numbers(row))]
    headings = [" ".join(row[at] for row in titled) for at in used]
    notes = "\n".join(line for _, line in lines[: start + 20 * bool(used[0])])
    for names, values in pairwise(above):  # Rigol names a setting above its value.
        notes += "".join(f"\n{a} {b}" for a, b in zip(names, values, strict=False) if is_number(b))
    return _timed(table, headings, notes, column)


def _timed(table: Array, headings: list[str], notes: str, column: str | None) -> Record:
    """The first column is the time, if there are several and it only rises."""
    headings, rate = headings or [""] * table.shape[1], _stated_rate(notes)
    if (
        table.shape[1] > 2
        and (np.diff(table[:, 0]) == 1).all()
        and (np.diff(table[:, 1]) > 0).all()
    ):
        table, headings = table[:, 1:], headings[1:]  # The rows are numbered too.
    times, has_times = (
        table[:, 0],
        table.shape[1] > 1 and np.median(np.diff(table[:: len(table) // 16 + 1, 0])) > 0,
    )
    is_named = bool(re.search(r"time|second|^[tx]\b", headings[0], re.I))
    if table.shape[1] > 1 and (is_named or (has_times and np.mean(np.diff(times) >= 0) > 0.99)):
        unit = _TIME_UNIT.search(re.sub(r"_|(?<=[a-z]{3})(?=[A-Z])", " ", headings[0]))
        values, heading = _channel(table[:, 1:], headings[1:], column)
        if unit or not (np.diff(times) == 1).all():  # Otherwise it only counts the samples.
            is_other = re.search(r"\(.+\)|\[.+\]", headings[0])
            if not unit and (is_other or np.median(np.diff(times)) >= 0.5):
                raise InputError("name the unit of its times in their heading, as in Time (ms)")
            prefix = "" if not unit else "u" if unit[3] else (unit[1] or unit[2] or "").lower()
            values, rate = _evened(times * _PREFIXES[prefix], values)
    else:
        values, heading = _channel(table, headings, column)
    return Record(values, rate, measured_encoding(heading.replace("_", " ")).is_absolute)


def _stated_rate(notes: str) -> float | None:
    """Its unit may stand before the number, in brackets, or after it."""
    gap, prefix = r"[^\w\n+-]*", "([muµμnkKMG]?)"
    for name, is_rate in ((_INTERVAL, False), (_RATE, True)):
        before = rf"(?:{prefix}(?i:s|secs?|hz|sa?/s|sps)\b{gap})?"
        number = rf"([1-9]\d{{0,2}}(?:,\d{{3}})+(?= ?(?:Hz|Sa?/s))|{_NUMBER})"
        found = re.search(rf"(?i:{name})[ _]*{gap}{before}{number} ?{prefix}(?=[sSH]|\W|$)", notes)
        if not found:
            continue
        is_grouped = is_rate and not found[3] and re.fullmatch(r"[1-9]\d*(,\d{3})+", found[2])
        value = float(found[2].rstrip(",").replace(",", "" if is_grouped else "."))
        if (value := value * _PREFIXES[(found[3] or found[1] or "").replace("K", "k")]) > 0:
            return value if is_rate else 1 / value
    return None


def _evened(seconds: Array, values: Array) -> tuple[Array, float]:
    """Times that are only rounded are taken as even. A logger's uneven ones are interpolated."""
    steps, count = np.diff(seconds), len(seconds)
    if count < 2 or not seconds[-1] > seconds[0] or steps.min() < 0:
        raise InputError("its times do not rise")
    step = np.polyfit(np.arange(count), seconds - seconds[0], 1)[0]
    stamps, repeats = np.unique(seconds, return_counts=True)
    paces = np.diff(stamps) / np.maximum(repeats[:-1], repeats[1:])
    if paces[at := paces.argmax()] > 4 * np.median(paces):
        raise InputError(
            f"it has a gap of {stamps[at + 1] - stamps[at]:.3g} s at {stamps[at]:.6g} s"
        )
    even = seconds[0] + step * np.arange(count)
    is_rounded = (steps == 0).any() or np.ptp(seconds - even) < 1.05 * np.ptp(steps) < 1.1 * step
    return (
        values if is_rounded or np.ptp(steps) < 1e-3 * step else np.interp(even, seconds, values)
    ), 1 / step


def _channel(table: Array, headings: list[str], wanted: str | None) -> tuple[Array, str]:
    """With its heading."""
    names = [name or str(at + 1) for at, name in enumerate(headings or [""] * table.shape[1])]
    found = list(range(len(names)))
    if wanted:
        found = [at for at in found if wanted == str(at + 1)] or [
            at for at in found if wanted.lower() in (names[at].lower(), *names[at].lower().split())
        ]
    elif (table == table[:, :1]).all():
        found = [0]
    if len(found) != 1:
        raise InputError(f"say which channel is the light with --column: {', '.join(names)[:200]}")
    return table[:, found[0]], names[found[0]]
