"""A graph's constants as C tables, which hold every value exactly and leave out the repeats.

Equal constants are stored once, and so are a dense matrix and its transpose. A banded matrix loses
its zeros and its repeated rows, and half of the rest if it is the same from both ends, as a blur's
is. A filter's table keeps only its distinct rows and columns, since the cosine and the sine of a
frequency have the same gain.
"""

from typing import NamedTuple

import numpy as np

from sso_edge.common.arrays import Array

_C_TYPES = {"float32": "float", "int32": "int32_t", "uint16": "uint16_t"}
_LITERALS_PER_LINE = 8  # in a table of constants. It sets only how the source looks.
# A matrix whose band fills this share of it is stored whole, so that it can serve as its own
# transpose. A judgement.
_DENSE_SHARE = 0.6
_WEIGHTS = "weights"  # the table that holds the bands of all the matrices


class Table(NamedTuple):
    """One constant array of the C."""

    name: str
    values: Array

    @property
    def c_type(self) -> str:
        """The C type of one of the table's values."""
        return _C_TYPES[self.values.dtype.name]

    @property
    def literals(self) -> str:
        """The table's values as lines of C."""
        write = float_literal if self.values.dtype.kind == "f" else str
        literals = [write(value) for value in self.values.ravel().tolist()]
        lines = [
            ",".join(literals[start : start + _LITERALS_PER_LINE])
            for start in range(0, len(literals), _LITERALS_PER_LINE)
        ]
        return ",\n".join(lines)


def float_literal(value: float) -> str:
    """A float32 as a C literal. Nine digits give it back exactly."""
    return f"{value:.8e}f" if value else "0"


class Constants:
    """Collects the constants that a program uses, and gives the C by which it reaches each."""

    def __init__(self) -> None:
        self.matrices: dict[str, str] = {}  # the name of each `struct matrix`, by its fields
        self._tables: dict[tuple[str, bytes], Table] = {}  # by type and content
        self._weight_offsets: dict[bytes, int] = {}  # in the weights, in floats, by content
        self._weight_count = 0

    def tables(self) -> list[Table]:
        """All the tables that have been asked for."""
        tables = list(self._tables.values())
        if self.matrices:
            weights = np.frombuffer(b"".join(self._weight_offsets), np.float32)
            # C has no empty arrays, and a matrix may be all zeros.
            tables.append(Table(_WEIGHTS, weights if weights.size else np.zeros(1, np.float32)))
        return tables

    def table(self, values: Array) -> str:
        """The name of a table that holds all of `values`, row by row."""
        new_table = Table(f"table{len(self._tables)}", values)
        return self._tables.setdefault((values.dtype.name, values.tobytes()), new_table).name

    def compact_lookup(self, image: Array) -> str | None:
        """The C for a 2-D constant's value at `row` and `column`, if its repeats are worth it."""
        rows, row_numbers = _distinct_rows(image)
        columns, column_numbers = _distinct_rows(rows.T)
        if columns.size + len(row_numbers) + len(column_numbers) >= image.size:
            return None
        row_starts = self.table(row_numbers * np.int32(len(columns)))
        has_repeated_columns = len(columns) < len(column_numbers)
        column = f"{self.table(column_numbers)}[column]" if has_repeated_columns else "column"
        return f"{self.table(columns.T)}[{row_starts}[row] + {column}]"

    def matrix(self, batch: Array) -> str:
        """The name of a `struct matrix` for a batch of matrices [groups, outputs, inputs]."""
        groups, outputs, inputs = batch.shape
        if inputs > np.iinfo(np.uint16).max:
            raise ValueError(f"a matrix of {inputs} inputs is too long for the C")
        is_mirrored = groups == 1 and np.array_equal(batch, batch[:, ::-1, ::-1])
        rows = batch[0, : (outputs + 1) // 2] if is_mirrored else batch.reshape(-1, inputs)
        firsts, counts = bands(rows)
        if is_mirrored or counts.sum() < _DENSE_SHARE * rows.size:
            spans = zip(rows, firsts, firsts + counts, strict=True)
            starts = np.array([self._store(row[first:stop]) for row, first, stop in spans])
            weight_step = 1
        else:
            row_starts, weight_step = self._store_whole(batch)
            starts = row_starts + firsts * weight_step
        spans_table = self.table(np.column_stack([firsts, counts]).astype(np.uint16))
        fields = (
            f"{groups}, {outputs}, {inputs}, {str(is_mirrored).lower()}, {spans_table}, "
            f"{self.table(starts.astype(np.int32))}, {weight_step}, {_WEIGHTS}"
        )
        return self.matrices.setdefault(fields, f"matrix{len(self.matrices)}")

    def _store_whole(self, batch: Array) -> tuple[Array, int]:
        """Store a batch unless its transpose is stored. Give its rows' starts, and a row's step."""
        groups, outputs, inputs = batch.shape
        transposed = batch.swapaxes(1, 2)
        if transposed.tobytes() not in self._weight_offsets:
            return self._store(batch) + np.arange(groups * outputs) * inputs, 1
        group_starts = self._store(transposed) + np.arange(groups) * outputs * inputs
        return np.add.outer(group_starts, np.arange(outputs)).ravel(), outputs

    def _store(self, weights: Array) -> int:
        """Add a run of weights to their table unless it is there, and return where it starts."""
        content = weights.tobytes()
        if content not in self._weight_offsets:
            self._weight_offsets[content] = self._weight_count
            self._weight_count += weights.size
        return self._weight_offsets[content]


def bands(matrices: Array) -> tuple[Array, Array]:
    """For each row, the place of its first nonzero weight, and the count from there to its last."""
    is_used = matrices != 0
    firsts = is_used.argmax(axis=-1)
    stops = is_used.shape[-1] - is_used[..., ::-1].argmax(axis=-1)
    return firsts, np.where(is_used.any(axis=-1), stops - firsts, 0)


def _distinct_rows(image: Array) -> tuple[Array, Array]:
    """An image's distinct rows in the order in which they come, and which of them each row is."""
    numbers: dict[bytes, int] = {}
    row_numbers = [numbers.setdefault(row.tobytes(), len(numbers)) for row in image]
    distinct = np.frombuffer(b"".join(numbers), image.dtype).reshape(len(numbers), -1)
    return distinct, np.array(row_numbers, np.int32)
