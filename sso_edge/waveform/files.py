"""A photodiode's record: CSV as oscilloscopes and loggers save it, WAV, or `.npy`."""

import io
import re
import warnings
from dataclasses import dataclass, field

import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.common.errors import InputError
from sso_edge.common.files import PathLike, read_bytes, read_table_text
from sso_edge.images.encoding import names_luminance_unit
from sso_edge.images.formats.errors import errors_naming, library_errors
from sso_edge.waveform.sample_table import SampleTable, read_sample_table
from sso_edge.waveform.sample_times import evenly_spaced, seconds_per_unit, stated_rate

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
_TIME_HEADING = re.compile(r"time|second|^[tx]\b", re.I)
_BRACKETED_UNIT = re.compile(r"\(.+\)|\[.+\]")
_MAX_LISTED_LENGTH = 200  # characters of the channels' names that an error shows. A judgement.


@dataclass(frozen=True, eq=False)
class Record:
    """Evenly spaced samples of light."""

    values: Array = field(repr=False)
    rate: float | None  # Hz, if the file says
    is_absolute: bool = False  # in cd/m²


def read_record(path: PathLike, column: str | None = None) -> Record:
    """Read one channel of a record. `column` is its heading, or its number from 1."""
    data = read_bytes(path)
    is_binary = data.startswith((*_WAV_SIGNATURES, _NPY_SIGNATURE))
    text = "" if is_binary else read_table_text(path)
    with errors_naming(path):
        if data.startswith(_WAV_SIGNATURES):
            return _wav_record(data, column)
        if data.startswith(_NPY_SIGNATURE):
            return _table_record(_array_table(data), column)
        return _table_record(read_sample_table(text), column)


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
    values = array.reshape(len(array), -1).astype(float)
    if len(values) < values.shape[1]:
        values = values.T
    column_count = values.shape[1]
    return SampleTable(values, headings=[""] * column_count, notes="")


def _table_record(table: SampleTable, column: str | None) -> Record:
    """One channel of a table, at the rate that its times give, or else that its notes state.

    `column` is the channel's heading, or its number from 1. Uneven times are resampled to even
    ones.
    """
    if _has_row_numbers_before_times(table.values):
        table = table.without_first_column()
    has_times = _starts_with_times(table)
    channels = table.without_first_column() if has_times else table
    index = _choose_channel(channels.values, channels.headings, column)
    values = channels.values[:, index]
    is_absolute = names_luminance_unit(channels.headings[index].replace("_", " "))

    seconds = _in_seconds(table.values[:, 0], table.headings[0]) if has_times else None
    if seconds is None:
        return Record(values, stated_rate(table.notes), is_absolute)
    even = evenly_spaced(seconds, values)
    return Record(even.values, even.rate, is_absolute)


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
    first_column = table.values[:, 0]
    spread_rows = first_column[:: len(first_column) // _TREND_POINTS + 1]
    rises_overall = np.median(np.diff(spread_rows)) > 0
    return bool(rises_overall and np.mean(np.diff(first_column) >= 0) > 1 - _MAX_FALLING_SHARE)


def _in_seconds(times: Array, heading: str) -> Array | None:
    """A column of times in seconds, by the unit in its heading. None if it only counts samples.

    With no unit they are taken as seconds, unless the heading has an unknown one in brackets or the
    steps are too long for flicker. Those are refused.
    """
    unit_seconds = seconds_per_unit(heading)
    if unit_seconds is not None:
        return times * unit_seconds
    steps = np.diff(times)
    if (steps == 1).all():
        return None
    if _BRACKETED_UNIT.search(heading) or np.median(steps) >= _MAX_UNNAMED_STEP:
        raise InputError("name the unit of its times in their heading, as in Time (ms)")
    return times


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
