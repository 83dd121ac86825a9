"""Where a picture lies in a table of text: the separator, and the rows and columns that hold it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain, groupby, islice, pairwise
from typing import NamedTuple

from sso_edge.common.errors import InputError
from sso_edge.common.text_tables import TextRow, is_missing, is_number, quoted, split_cells
from sso_edge.images.formats.table_text import TableText
from sso_edge.images.raster import MAX_PIXELS

_SEPARATORS = ("\t", ";", "|", " ", ",", ":")  # A comma is late: it may be a decimal one.
_SAMPLED_LINES = 200  # About so many are looked at, to choose the separator. A judgement.
_TRIED_LINES = 20  # The longest of those are split by each separator. A judgement.
_TRIED_CHARACTERS = 2000  # at the start of each of them. A judgement.
# The first separator to find this share of the most numbers that any finds is taken. A judgement.
_MIN_SHARE_OF_BEST = 0.6
_SAMPLED_CELLS = 40  # About so many of a row's are looked at, to tell if it is data. A judgement.
_MIN_SHARE_OF_VALUES = 0.7  # of those that are not empty, in a row of data. A judgement.
_LMK_BOUNDS_CELLS = 4  # TechnoTeam's LMK gives its first and last row and column above a table.
# Cells in a table: those of the largest picture, and a tenth more for labels. A judgement.
_MAX_CELLS = MAX_PIXELS * 11 // 10
_MAX_RUNS = 1_000_000  # of rows of one form, in a table. A judgement, to bound memory.
_TO_ZEROS = str.maketrans("123456789", "000000000")


class _Form(NamedTuple):
    """All that the layout needs to know of a row."""

    cell_count: int
    filled_width: int  # the cells up to and with the last that is not empty
    leading_empty_count: int
    number_count: int  # In a row of data, every cell that is not empty is counted.
    is_data: bool
    mark: str = ""  # the word that stands where its numbers should, such as "OVER"


@dataclass(frozen=True, slots=True)
class _Run:
    """Rows of one form that follow one another, perhaps with blank lines between them."""

    form: _Form
    first_line: int
    last_line: int
    row_count: int


@dataclass(frozen=True, kw_only=True)
class Block:
    """The rows of one picture, and the columns of them that it fills."""

    text: TableText
    separator: str
    first_line: int
    last_line: int
    row_count: int
    left: int  # the first of its columns
    right: int  # the column after its last
    lacks_corner: bool  # whether its first row starts in the second column
    is_plain: bool  # whether each of its lines holds its cells, and nothing else

    def rows(self, first_line: int = 0) -> Iterator[TextRow]:
        """Each row in turn from the top, or from `first_line`, without the columns at its sides."""
        first_line = max(first_line, self.first_line)
        for number, line in enumerate(self.text.lines(first_line, self.last_line), first_line):
            if cells := self._cells_of(number, line):
                yield TextRow(number, cells)

    def row(self, index: int) -> TextRow:
        """One row, by its index from 0."""
        if self.is_plain:
            return next(self.rows(self.first_line + index))
        return next(islice(self.rows(), index, None))

    def cells_in_pieces(self) -> Iterator[list[str]]:
        """All the cells in reading order, a few whole rows at a time."""
        for first_line, text in self.text.pieces(self.first_line, self.last_line):
            if self.is_plain and '"' not in text:  # Splitting many lines at once is far quicker.
                yield _split_line(text.replace("\n", self.separator), self.separator)
                continue
            lines = enumerate(text.split("\n"), first_line)
            if cells := [cell for number, line in lines for cell in self._cells_of(number, line)]:
                yield cells

    def _cells_of(self, line_number: int, line: str) -> list[str]:
        """The picture's cells in one of its lines. An empty line has none."""
        cells = _split_line(line, self.separator)
        if self.lacks_corner and line_number == self.first_line:
            cells.insert(0, "")
        return cells[self.left : self.right] if any(cells) else []


class Layout(NamedTuple):
    """The parts of a table that are pictures."""

    blocks: list[Block]  # all of one size
    has_empty_cells: bool  # whether empty rows or columns were left out


def find_separator(lines: list[str]) -> str:
    """The character between a table's cells, by the numbers that each finds in its long lines.

    It is the first of `_SEPARATORS` that does nearly as well as the best.
    """
    sampled_lines = lines[:: len(lines) // _SAMPLED_LINES + 1]
    longest_lines = sorted(sampled_lines, key=len)[-_TRIED_LINES:]
    tried_lines = [line[:_TRIED_CHARACTERS] for line in longest_lines]
    counts = {separator: _count_numbers(tried_lines, separator) for separator in _SEPARATORS}
    enough = _MIN_SHARE_OF_BEST * max(counts.values())
    return next(separator for separator in _SEPARATORS if counts[separator] >= enough)


def _count_numbers(lines: list[str], separator: str) -> int:
    """How many numbers a separator finds in those lines that it splits into three cells or more."""
    rows = [row for row in split_rows(lines, separator) if len(row.cells) > 2]
    return sum(is_number(cell, may_be_grouped=True) for row in rows for cell in row.cells)


def split_rows(lines: list[str], separator: str) -> list[TextRow]:
    """Split each line into cells, and leave out those whose cells are all empty."""
    rows = [TextRow(number, _split_line(line, separator)) for number, line in enumerate(lines, 1)]
    return [row for row in rows if any(row.cells)]


def _split_line(line: str, separator: str) -> list[str]:
    """The cells of one line. If the separator is a space, any spaces and tabs part them."""
    if separator == " " and '"' not in line:
        # Not `split()`, which would also part the thousands at a space that does not break.
        return [cell for cell in line.replace("\t", " ").split(" ") if cell]
    return split_cells(line, separator)


def is_value(cell: str) -> bool:
    """Whether a cell holds a number, or is empty or marked as missing one."""
    return is_number(cell, may_be_grouped=True) or is_missing(cell)


def is_data_row(cells: list[str]) -> bool:
    """Whether a row has three cells or more, which are nearly all numbers or marks for them."""
    if len(cells) < 3:
        return False
    step = len(cells) // _SAMPLED_CELLS + 1
    sampled = [cell for cell in cells[::step] if cell]
    is_ruled_line = all(set(cell) == {"-"} and len(cell) > 2 for cell in sampled)
    value_count = sum(map(is_value, sampled))
    # Even a mostly empty row needs three values, or if it is short, one in every three cells.
    min_value_count = max(_MIN_SHARE_OF_VALUES * len(sampled), min(3, len(cells) // 3))
    return not is_ruled_line and value_count >= min_value_count


def find_layout(text: TableText) -> Layout:
    """Find the blocks of rows that are pictures. Shorter rows above and below are notes on them.

    Short rows within a picture, blocks of unequal height, and too many cells are refused.
    """
    step = text.line_count // _SAMPLED_LINES + 1
    sampled_lines = list(islice(text.lines(), 0, None, step))
    separator = find_separator(sampled_lines)
    sampled_counts = sorted(len(_split_line(line, separator)) for line in sampled_lines)
    # An estimate refuses a huge table before the slow work. The exact count follows.
    _require_few_cells(sampled_counts[len(sampled_counts) // 2] * text.line_count)
    all_runs = _find_runs(text, separator)
    _require_few_cells(sum(run.row_count * run.form.cell_count for run in all_runs))

    runs = [run for run in all_runs if run.form.filled_width]
    data_runs = [run for run in runs if run.form.is_data]
    if not data_runs:
        raise InputError("it has no rows of numbers")
    usual_cell_count = _median_cell_count(data_runs)
    full_runs = [run for run in data_runs if run.form.cell_count >= usual_cell_count]
    width = max(run.form.filled_width for run in full_runs)
    in_picture = _picture_runs(runs, data_runs, usual_cell_count=usual_cell_count, width=width)
    groups = groupby(runs, lambda run: run in in_picture)
    pictures = [list(group) for is_picture, group in groups if is_picture]
    if not pictures:
        raise InputError("it has no rows of numbers")

    blocks = _as_blocks(pictures, text, separator, width=width)
    _require_equal_blocks(blocks, runs)
    _require_no_stump(blocks[-1], runs)
    has_empty_rows = any(
        not run.form.filled_width and blocks[0].first_line < run.first_line < blocks[-1].last_line
        for run in all_runs
    )
    # One empty cell at the right is only a separator that ends each line.
    has_empty_columns = blocks[0].left > 0 or usual_cell_count > width + 1
    return Layout(blocks, has_empty_cells=has_empty_rows or has_empty_columns)


def _require_few_cells(cell_count: int) -> None:
    """Refuse a table that has too many cells."""
    if cell_count > _MAX_CELLS:
        raise InputError(
            f"it is over a table's limit of {_MAX_CELLS // 10**6} million cells; "
            "save it as TIFF or .npy"
        )


def _find_runs(text: TableText, separator: str) -> list[_Run]:
    """A table's rows as runs of one form, in order. Blank lines are left out."""
    runs: list[_Run] = []
    for piece in text.pieces():
        # Lines that differ only in their digits have one form, which is worked out once.
        lines = piece.text.translate(_TO_ZEROS).split("\n")
        forms = {line: _form_of(_split_line(line, separator)) for line in set(lines)}
        next_line = piece.first_line
        for form, group in groupby(map(forms.get, lines)):
            row_count = len(list(group))
            if form:
                _add_run(runs, _Run(form, next_line, next_line + row_count - 1, row_count))
            next_line += row_count
        if len(runs) > _MAX_RUNS:
            raise InputError(f"its rows change in length over {_MAX_RUNS:,} times, the limit")
    return runs


def _add_run(runs: list[_Run], run: _Run) -> None:
    """Add a run to the end of a list, as a part of the last one if that has the same form."""
    if runs and runs[-1].form == run.form:
        row_count = runs[-1].row_count + run.row_count
        runs[-1] = _Run(run.form, runs[-1].first_line, run.last_line, row_count)
    else:
        runs.append(run)


def _form_of(cells: list[str]) -> _Form | None:
    """The form of a row. A blank line has none, but a row of over three empty cells has one."""
    filled_columns = [column for column, cell in enumerate(cells) if cell]
    if not filled_columns:
        return _Form(len(cells), 0, len(cells), 0, is_data=False) if len(cells) > 3 else None
    is_data = is_data_row(cells)
    if is_data:
        number_count = len(filled_columns)
        mark = ""
    else:
        number_count = sum(is_number(cell, may_be_grouped=True) for cell in cells)
        mark = _mark_in(cells)
    return _Form(len(cells), filled_columns[-1] + 1, filled_columns[0], number_count, is_data, mark)


def _mark_in(cells: list[str]) -> str:
    """The one word that fills a row, or all of it after a point's position. Empty if none does."""
    words = [cell for cell in cells if cell and not is_number(cell, may_be_grouped=True)]
    has_position = len(cells) > 2 and is_number(cells[0]) and is_number(cells[1])
    is_one_word = len(set(words)) == 1 and not any(map(str.isdigit, words[0]))
    return words[0] if is_one_word and (has_position or len(words) > 3) else ""


def _row_count(runs: list[_Run]) -> int:
    """The number of rows in some runs."""
    return sum(run.row_count for run in runs)


def _median_cell_count(runs: list[_Run]) -> int:
    """The number of cells in the middle row, were all the runs' rows sorted by length."""
    rows_to_middle = _row_count(runs) // 2
    for run in sorted(runs, key=lambda run: run.form.cell_count):
        rows_to_middle -= run.row_count
        if rows_to_middle < 0:
            break
    return run.form.cell_count


def _picture_runs(
    runs: list[_Run], data_runs: list[_Run], *, usual_cell_count: int, width: int
) -> set[_Run]:
    """The runs that belong to a picture `width` cells wide, and not to notes."""
    # A spreadsheet pads a few notes with empty cells, but an instrument that leaves its masked
    # pixels empty has many such rows.
    short_row_count = _row_count([run for run in data_runs if run.form.filled_width < width])
    # "Many" is over four, and over a tenth of the rows. A judgement.
    is_masked = short_row_count > max(4, _row_count(data_runs) // 10)
    in_picture = set()
    for run in runs:
        form = run.form
        is_full_length = form.cell_count >= usual_cell_count
        is_filled = form.filled_width > width / 2 or (is_masked and is_full_length)
        # A row also belongs if many of its cells say "over range" or the like, but enough are
        # numbers. "Enough" is over three, and over a quarter of the width. A judgement.
        has_enough_numbers = is_full_length and form.number_count > max(3, width / 4)
        # Above or below a table, a shorter row of marks is only a note.
        has_pixels = form.is_data or (is_full_length and _is_marked(run))
        if (has_pixels and is_filled) or (usual_cell_count > 3 and has_enough_numbers):
            in_picture.add(run)

    # A first row of just four numbers over a wider table is LMK's header.
    first = data_runs[0]
    if first.row_count == 1 and first.form.cell_count == _LMK_BOUNDS_CELLS < usual_cell_count:
        in_picture.discard(first)
    return in_picture


def _is_marked(run: _Run) -> bool:
    """Whether a run's rows hold marks in the place of numbers. A lone ruled line does not."""
    form = run.form
    is_ruled_line = run.row_count == 1 and not form.number_count and not form.mark.strip("-=_")
    return bool(form.mark) and not is_ruled_line


def _as_blocks(
    pictures: list[list[_Run]], text: TableText, separator: str, *, width: int
) -> list[Block]:
    """A block for each picture's runs. A row of fewer than `width` cells is refused."""
    runs = list(chain(*pictures))
    first = runs[0]
    # R leaves out the heading of its row names.
    lacks_corner = first.row_count == 1 and first.form.cell_count == width - 1
    whole_runs = runs[1:] if lacks_corner else runs
    for run in whole_runs:
        if run.form.cell_count < width:
            raise _short_row_error(run, width)

    left = min(run.form.leading_empty_count for run in whole_runs)
    blocks = []
    for picture in pictures:
        line_count = picture[-1].last_line - picture[0].first_line + 1
        has_no_spare_cells = left == 0 and all(run.form.cell_count == width for run in picture)
        block = Block(
            text=text,
            separator=separator,
            first_line=picture[0].first_line,
            last_line=picture[-1].last_line,
            row_count=_row_count(picture),
            left=left,
            right=width,
            lacks_corner=False,
            is_plain=has_no_spare_cells and _row_count(picture) == line_count,
        )
        blocks.append(block)
    return [replace(blocks[0], lacks_corner=lacks_corner), *blocks[1:]]


def _require_equal_blocks(blocks: list[Block], runs: list[_Run]) -> None:
    """Refuse blocks that differ in height. They are one picture with a bad row, and not pages."""
    for block, next_block in pairwise(blocks):
        if block.row_count != next_block.row_count:
            line = next(run.first_line for run in runs if run.first_line > block.last_line)
            cells = _split_line(next(block.text.lines(line)), block.separator)
            raise InputError(f"line {line} breaks the table: {quoted(' '.join(cells))}")


def _require_no_stump(last_block: Block, runs: list[_Run]) -> None:
    """Refuse a short row of nothing but numbers after a table's last picture."""
    first_line = last_block.last_line + 1
    runs_by_line = {run.first_line: run for run in runs if run.first_line >= first_line}
    for number, line in enumerate(last_block.text.lines(first_line), first_line):
        if number not in runs_by_line:
            continue
        cells = _split_line(line, last_block.separator)
        is_ruled_line = set(cells[0]) == {"-"}
        if not is_ruled_line and all(map(is_value, cells)):
            raise _short_row_error(runs_by_line[number], last_block.right)


def _short_row_error(run: _Run, width: int) -> InputError:
    """The error for a run of rows that have fewer cells than the picture's `width`."""
    return InputError(
        f"line {run.first_line} has {run.form.filled_width} cells, and others {width}"
    )
