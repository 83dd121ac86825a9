import math

import pytest

from sso_edge.common.text_tables import (
    SNIFFED_BYTES,
    is_number,
    parse_number,
    parse_numbers,
    sniff_text,
    split_cells,
)


@pytest.mark.parametrize(
    ("cell", "value"), [("1,5", 1.5), ("-.5E1", -5), ("+2.", 2), ("1,200", 1.2), ("7", 7)]
)
def test_a_point_or_a_comma_is_decimal(cell, value):
    assert is_number(cell) and parse_number(cell) == value


@pytest.mark.parametrize(
    ("cell", "mark"), [("1,234.5", "."), ("1.234,5", ","), ("1'234.5", "."), ("1\xa0234,5", ",")]
)
def test_thousands_are_grouped_only_where_that_is_allowed(cell, mark):
    assert is_number(cell, may_be_grouped=True) and not is_number(cell)
    assert parse_number(cell, decimal_mark=mark) == 1234.5
    assert math.isnan(parse_number(cell))


def test_a_cell_that_is_no_number_spoils_only_itself():
    numbers = parse_numbers(["1", "over", "", "1.2.3", "2.5"], decimal_mark=".")
    assert numbers == pytest.approx([1, math.nan, math.nan, math.nan, 2.5], nan_ok=True)


def test_cells_lose_their_quotes_and_spaces():
    assert split_cells('a, "1,5" ,', ",") == ["a", "1,5", ""]
    assert split_cells("1   2", " ") == ["1", "2"]


def test_a_start_that_ends_inside_a_character_is_still_text():
    data = ("a" * (SNIFFED_BYTES // 2 - 2) + "\U0001f4a1").encode("utf-16")
    assert sniff_text(data) == "a" * (SNIFFED_BYTES // 2 - 2)
    assert sniff_text(b"\x81\x8d") is None
