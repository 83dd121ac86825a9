"""A photodiode's record: CSV as oscilloscopes and loggers save it, WAV, or `.npy`."""

import io
import os
import re
import warnings
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.common.coverage import Aspect, Gap
from sso_edge.common.errors import InputError
from sso_edge.common.files import PathLike, read_bytes, read_start, read_table_text
from sso_edge.images.encoding import names_luminance_unit
from sso_edge.images.formats.errors import errors_naming, library_errors
from sso_edge.waveform.record_checks import MAX_SAMPLES, require_within_limit
from sso_edge.waveform.sample_table import SampleTable, read_sample_table
from sso_edge.waveform.sample_times import (
    evenly_spaced,
    seconds_per_unit,
    stated_length,
    stated_rate,
)

# The most bytes in a record's file. A judgement, for memory.
_MAX_FILE_BYTES = 10**9
# A text may have so many lines beside its samples. A judgement.
_MAX_EXTRA_LINES = 20_000
_COUNTED_BYTES = 2**20  # Lines are counted in so many at a time. A judgement.
_WAV_SIGNATURES = (b"RIFF", b"RIFX", b"RF64")
_NPY_SIGNATURE = b"\x93NUMPY"
# A WAV's sample is at full scale if it is within this many of its steps. It allows for the top
# level, which is one step short.
_FULL_SCALE_STEPS = 1.01
# It also is if it is within this share of full scale, for depths with finer steps. A judgement.
_FULL_SCALE_TOLERANCE = 1e-4
# A WAV is clipped if over this share of its samples is at full scale. A judgement.
_MAX_CLIPPED_SHARE = 0.002
_TREND_POINTS = 16  # About so many rows show whether a column rises overall. A judgement.
# An unnamed column holds times only if it falls at under this share of its steps. A judgement.
_MAX_FALLING_SHARE = 0.01
# Times with no unit that are this far apart are too slow for flicker, so may not be seconds.
# A judgement.
_MAX_UNNAMED_STEP = 0.5
# Times with no unit that span this much might be milliseconds, since they would then hold two
# cycles of 100 Hz, the fastest flicker that people see.
_MIN_DOUBTFUL_SPAN = 20
# The units, in seconds, that times with no unit may be in.
_LIKELY_UNITS = (1, 1e-3, 1e-6, 1e-9)
# The share by which two statements of a rate or of a length may differ. A judgement.
_TOLERANCE = 0.01
_TIME_HEADING = re.compile(r"time|second|^[tx]\b", re.I)
_BRACKETED_UNIT = re.compile(r"\(.+\)|\[.+\]")
_MAX_LISTED_LENGTH = 200  # characters of the channels' names that an error shows. A judgement.

_UNIT_ASSUMED = Gap(
    Aspect.FREQUENCIES,
    "The times name no unit and were taken as seconds, so the true frequencies are not known. "
    "Name the unit in their heading, as in Time (ms), or give --rate.",
)
_UNITS_DISAGREE = Gap(
    Aspect.FREQUENCIES,
    "The unit of the times does not fit the stated sample rate, so the true frequencies are not "
    "known. Correct whichever is wrong.",
)


@dataclass(frozen=True, eq=False)
class Record:
    """Evenly spaced samples of light."""

    values: Array = field(repr=False)
    rate: float | None  # Hz, if the file says
    is_absolute: bool = False  # in cd/m²
    gaps: tuple[Gap, ...] = ()  # what the file shows to be missing or in doubt


def read_record(path: PathLike, column: str | None = None, rate_hz: float | None = None) -> Record:
    """Read one channel of a record. `column` is its heading, or its number from 1.

    `rate_hz` is the samples a second, if the user knows them. It settles the unit of times that
    name none. A file that is past a limit is refused before it is read.
    """
    is_binary = (read_start(Path(path), len(_NPY_SIGNATURE)) or b"").startswith(
        (*_WAV_SIGNATURES, _NPY_SIGNATURE)
    )
    with errors_naming(path):
        _require_small_file(Path(path), is_binary=is_binary)
    if not is_binary:
        text = read_table_text(path)
        with errors_naming(path):
            table = read_sample_table(text)
            del text  # It is larger than the table.
            return _table_record(table, column, rate_hz)
    data = read_bytes(path)
    with errors_naming(path):
        if data.startswith(_WAV_SIGNATURES):
            return _wav_record(data, column)
        table = _array_table(data)
        del data
        return _table_record(table, column, rate_hz)


def _require_small_file(path: Path, *, is_binary: bool) -> None:
    """Refuse a file of too many bytes, or a text of too many lines, without keeping it."""
    if not (path.is_file() and os.access(path, os.R_OK)):
        return  # Reading it will say why.
    size = path.stat().st_size
    if size > _MAX_FILE_BYTES:
        raise InputError(
            f"it is over the limit of {_MAX_FILE_BYTES / 1e9:g} GB; save a shorter record"
        )
    if is_binary or size <= MAX_SAMPLES:
        return
    with path.open("rb") as file:
        blocks = iter(partial(file.read, _COUNTED_BYTES), b"")
        line_count = sum(block.count(b"\n") or block.count(b"\r") for block in blocks)
    require_within_limit(line_count - _MAX_EXTRA_LINES)


def _wav_record(data: bytes, column: str | None) -> Record:
    """One channel of a WAV file, with full scale at ±1. A clipped one is refused.

    So is a file that is empty or cut short. `column` is the channel's number, from 1.
    """
    from scipy.io import wavfile  # It is slow to import.

    with library_errors("WAV file"), warnings.catch_warnings(record=True) as complaints:
        warnings.simplefilter("always")
        rate, samples = wavfile.read(io.BytesIO(data))
    if any("EOF" in str(complaint.message) for complaint in complaints):
        raise InputError("it is cut short")
    if not samples.size:
        raise InputError("it holds no samples")
    require_within_limit(len(samples))
    channels = samples.reshape(len(samples), -1)
    channel_count = channels.shape[1]
    no_headings = [""] * channel_count
    values = channels[:, _choose_channel(channels, no_headings, column)].astype(float)

    clipping_level = 1.0
    if samples.dtype.kind != "f":
        full_scale = 2.0 ** (8 * samples.itemsize - 1)
        zero_level = full_scale if samples.dtype.kind == "u" else 0
        values = (values - zero_level) / full_scale
        clipping_level -= max(_FULL_SCALE_STEPS / full_scale, _FULL_SCALE_TOLERANCE)
    magnitudes = np.abs(values)
    can_pass_full_scale = not magnitudes.max() <= 1  # as floats may
    if np.mean(magnitudes >= clipping_level) > _MAX_CLIPPED_SHARE and not can_pass_full_scale:
        raise InputError("the record is clipped at full scale; use less light or less gain")
    return Record(values, rate)


def _array_table(data: bytes) -> SampleTable:
    """The columns of a `.npy` file. Its longer axis is taken to be time."""
    with library_errors(".npy file"):
        array = np.load(io.BytesIO(data), allow_pickle=False)
    if array.ndim not in (1, 2) or array.dtype.kind not in "biuf" or not array.size:
        raise InputError("it must hold a row of samples, or columns of seconds and samples")
    require_within_limit(max(array.shape))
    values = array.reshape(len(array), -1)
    if len(values) < values.shape[1]:
        values = values.T
    column_count = values.shape[1]
    return SampleTable(values, headings=[""] * column_count, notes="", faults=[""] * column_count)


def _table_record(table: SampleTable, column: str | None, rate_hz: float | None) -> Record:
    """One channel of a table, at the rate that its times give, or else that its notes state.

    `column` is the channel's heading, or its number from 1. `rate_hz` is the user's. Uneven times
    are resampled to even ones.
    """
    if _has_row_numbers_before_times(table.values):
        table = table.without_first_column()
    has_times = _starts_with_times(table)
    channels = table.without_first_column() if has_times else table
    index = _choose_channel(channels.values, channels.headings, column)
    values = channels.column(index).astype(float)
    if _only_rises(values):
        raise InputError("it has a column that rises as times do, but no column of light")
    is_absolute = names_luminance_unit(channels.headings[index].replace("_", " "))
    gaps = _length_gaps(len(values), stated_length(table.notes))

    noted_hz = stated_rate(table.notes)
    times = np.asarray(table.column(0), float) if has_times else None
    unit_seconds = seconds_per_unit(table.headings[0])
    if times is None or (unit_seconds is None and (np.diff(times) == 1).all()):
        return Record(values, noted_hz, is_absolute, gaps)  # Such times only count samples.

    stated_unit_seconds = _unit_by_rate(times, rate_hz or noted_hz)
    if unit_seconds is None:
        unit_seconds = stated_unit_seconds
    elif stated_unit_seconds not in (None, unit_seconds):
        gaps += (_UNITS_DISAGREE,)
    if unit_seconds is None:
        gaps += _gaps_of_assumed_seconds(times, table.headings[0])
        unit_seconds = 1
    even = evenly_spaced(times if unit_seconds == 1 else times * unit_seconds, values)
    return Record(even.values, even.rate, is_absolute, gaps)


def _only_rises(values: Array) -> bool:
    """Whether a column never falls and usually rises, as times do and no real light does."""
    rise_count = np.count_nonzero(values[1:] > values[:-1])
    return bool(rise_count > len(values) / 2 and (values[1:] >= values[:-1]).all())


def _length_gaps(sample_count: int, stated_count: float | None) -> tuple[Gap, ...]:
    """The gap that a record leaves if it has fewer samples than its own notes state."""
    if not stated_count or sample_count >= (1 - _TOLERANCE) * stated_count:
        return ()
    sentence = (
        f"The file holds only {sample_count:,} of the {stated_count:,.0f} samples that it states, "
        "so the rest were not measured. Save or copy the whole record again."
    )
    return (Gap(Aspect.TIME, sentence),)


def _unit_by_rate(times: Array, rate_hz: float | None) -> float | None:
    """The seconds in the unit of these times, if a likely unit gives them this rate. Else None."""
    span = times[-1] - times[0]
    if not rate_hz or not span > 0:
        return None
    unit_seconds = (len(times) - 1) / rate_hz / span
    return next((unit for unit in _LIKELY_UNITS if abs(unit_seconds / unit - 1) < _TOLERANCE), None)


def _has_row_numbers_before_times(values: Array) -> bool:
    """Whether a table's first column counts its rows, and its second rises as times do."""
    if values.shape[1] < 3:
        return False
    return bool((np.diff(values[:, 0]) == 1).all() and (np.diff(values[:, 1]) > 0).all())


def _starts_with_times(table: SampleTable) -> bool:
    """Whether the first of several columns holds times: it is named so, or it hardly ever falls."""
    if table.values.shape[1] < 2:
        return False
    if _TIME_HEADING.search(table.headings[0]):
        return True
    first_column = table.values[:, 0].astype(float)
    first_column = first_column[~np.isnan(first_column)]  # A damaged time is refused later.
    if len(first_column) < 2:
        return False
    spread_rows = first_column[:: len(first_column) // _TREND_POINTS + 1]
    rises_overall = np.median(np.diff(spread_rows)) > 0
    return bool(rises_overall and np.mean(np.diff(first_column) >= 0) > 1 - _MAX_FALLING_SHARE)


def _gaps_of_assumed_seconds(times: Array, heading: str) -> tuple[Gap, ...]:
    """The gap that is left by taking times with no unit as seconds, if they could be milliseconds.

    They are refused if the heading has an unknown unit in brackets, or if their steps are too long
    for flicker.
    """
    if _BRACKETED_UNIT.search(heading) or np.median(np.diff(times)) >= _MAX_UNNAMED_STEP:
        raise InputError("name the unit of its times in their heading, as in Time (ms)")
    return (_UNIT_ASSUMED,) if times[-1] - times[0] >= _MIN_DOUBTFUL_SPAN else ()


def _choose_channel(channels: Array, headings: list[str], wanted: str | None) -> int:
    """The index of the column of `channels` to measure: the one `wanted`, or the only one.

    `wanted` is a number from 1, a heading or a word of one. Identical columns count as one. If that
    does not pick just one, an InputError lists the channels.
    """
    names = [heading or str(index + 1) for index, heading in enumerate(headings)]
    if wanted:
        by_number = [index for index in range(len(names)) if wanted == str(index + 1)]
        by_name = [
            index
            for index, name in enumerate(names)
            if wanted.lower() == name.lower() or wanted.lower() in name.lower().split()
        ]
        matches = by_number or by_name
        if len(matches) == 1:
            return matches[0]
    elif len(names) == 1 or (channels == channels[:, :1]).all():
        return 0
    listed = ", ".join(names)[:_MAX_LISTED_LENGTH]
    raise InputError(f"say which channel is the light with --column: {listed}")
