"""Lists of points, and tables too large to hold as text."""

import tracemalloc

import numpy as np
import pytest

import sso_edge
from sso_edge import InputError
from sso_edge.images.formats import table_layout, table_text
from sso_edge.images.formats.table import is_table
from tests import writers as w
from tests.scenes import spot, texture

LIGHT = texture((12, 16)).round(2)


def points(heading, row, light=LIGHT, keeps=lambda x, y: True):
    rows = [row(x, y, value) for (y, x), value in np.ndenumerate(light) if keeps(x, y)]
    separator = next((each for each in ",;\t" if each in heading), " ") if heading else ","
    lines = [separator.join(map(str, each)) for each in rows]
    return "\n".join([heading, *lines, ""]).encode()


LISTS = {
    "": lambda x, y, v: (x, y, v),
    "a,b,c": lambda x, y, v: (x, y, v),
    "row,column,luminance": lambda x, y, v: (y, x, v),
    "Y [mm];X [mm];Value": lambda x, y, v: (y / 4, x / 4, v),
    "line,sample,value": lambda x, y, v: (y, x, v),
    "# y (mm) x (mm) L (cd/m2)": lambda x, y, v: (y, x, v),
    "Lv,PosX,PosY": lambda x, y, v: (v, x, y),
    "x,y,Lv,X,Y,Z,cx,cy": lambda x, y, v: (x, y, v, 190, 7, 218, 0.313, 0.329),
    "x,y,X,Y,Z": lambda x, y, v: (x, y, 190, v, 218),
    "No,x,y,Lv,X_mm,Y_mm": lambda x, y, v: (16 * y + x, 0.31, 0.33, v, x, y),
    "row\tcol\tL*\tu'\tv'\tmeasured (cd/m²)": lambda x, y, v: (y, x, 50, 0.2, 0.47, v),
    "x,y,CCT,luminance\nmm,um,K,cd/m2": lambda x, y, v: (x, 1000 * y, 6500, v),
    "x,y,Lv,status,CCT": lambda x, y, v: (x, y, v, "ok", 6500),
    "x,y,Lv,CCT,": lambda x, y, v: (x, y, v, 6500, ""),
    "x (%),y (%),Lv": lambda x, y, v: (x * 100 / 15, y * 100 / 11, v),
    "x,y,rounded": lambda x, y, v: (round(x * 0.155, 1), round(y * 0.155, 1), v),
}


@pytest.mark.parametrize("heading", LISTS)
def test_headings_say_which_column_is_which(read, heading):
    image = read(points(heading, LISTS[heading]))
    assert np.array_equal(image.raster.samples, LIGHT)
    assert (image.aspect, image.warnings) == (1, ())


def test_unequal_pitches_are_measured_as_they_lie(tmp_path):
    light = 200 * spot((48, 64), 40, 20, 4, -0.08)
    expected = sso_edge.inspect(light, ppd=(40, 20)).jnd
    rows = [f"{y / 2},{row}" for y, row in enumerate(w.table(light).split())]
    grid = "\n".join([",".join(["", *map(str, np.arange(64) / 4)]), *rows]).encode()
    for data in (points("x,y,L", lambda x, y, v: (x / 4, y / 2, v), light), grid):
        (tmp_path / "a.csv").write_bytes(data)
        sized = sso_edge.inspect(tmp_path / "a.csv", width="16mm", distance="57.3cm")
        assert sized.jnd == pytest.approx(expected, rel=1e-3)
        square = sso_edge.inspect(tmp_path / "a.csv", ppd=40, limit=100)
        assert (square.verdict, "pixel_shape" in square.warnings) == ("cannot tell", True)


def wide(x, y, v):
    return x, y, v, 190, 200, 218, 0.313, 0.329


def numbered_rows(numbers):
    return "".join(f"{n},{w.table(LIGHT[n : n + 1])}" for n in numbers).encode()


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (points("", wide), "head them x, y and luminance"),
        (points("", wide, keeps=lambda x, y: y < 11 or x < 5), "head them x, y and luminance"),
        (points("x,y,a,b,c,d,e,f", wide), "none of its columns is the luminance"),
        (points("x,y,Lv,L,c,d,e,f", wide), "several of its columns"),
        (points("x,y,Lv,X,Y,Z,e,f", wide, keeps=lambda x, y: (x, y) != (3, 3)), "each point"),
        (points("x,y,L", LISTS[""], keeps=lambda x, y: y != 6), "lacks a row or more, between 5"),
        (points("x,y,L", LISTS[""], keeps=lambda x, y: not 3 < x < 9), "lacks a column"),
        (points("x (mm),y (px),L", LISTS[""]), "give both in one unit"),
        (points("x,y,L", lambda x, y, v: (x, y, "n/a" if y == 2 else v)), "line 34 has 'n/a'"),
        (numbered_rows([0, 1, 2, 3, 4, 5, 7, 8, 9, 10, 11]), "lacks a row"),
        (numbered_rows([0, 1, 2, 3, 4, 8, 9, 10, 11]), "lacks a row"),
        (w.table(LIGHT).encode()[:-4], "cut short, inside the last number of line 12"),
        (w.table(LIGHT).encode() + bytes(600), "all zero bytes"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_doubtful_or_partial_list_is_refused(read, data, cause):
    with pytest.raises(InputError, match=cause):
        read(data)


@pytest.mark.parametrize("mark", ["OVER", "∞", "****", "---"])
@pytest.mark.parametrize("rows", [np.s_[:3], np.s_[-2:]])
def test_rows_of_marks_at_an_end_are_not_taken_for_notes(read, mark, rows):
    light = LIGHT.copy()
    light[rows] = np.nan
    for text in (w.table(light), points("x,y,L", LISTS[""], light).decode()):
        with pytest.raises(InputError, match="where a number should be"):
            read(text.replace("nan", mark).encode())


@pytest.mark.parametrize("word", ["Lv", "=====", "---"])
def test_one_row_of_like_headings_or_rules_is_no_part_of_the_picture(read, word):
    row = ",".join([word] * 16) + "\n"
    text = w.table(LIGHT, above=row) + ("" if word == "Lv" else row)
    assert np.array_equal(read(text.encode()).raster.samples, LIGHT)


def test_a_narrow_picture_is_no_list_and_a_list_of_results_is_no_picture(read):
    for light in (texture((200, 8)).round(), np.add.outer(np.arange(64) // 2, np.arange(8)) + 99):
        assert np.array_equal(read(w.table(light).encode()).raster.samples, light)
    light = texture((12, 26)).round(2)
    for above in (",".join("ABCDEFGHIJKLMNOPQRSTUVWXYZ"), "Row,Column" + "," * 24):
        assert np.array_equal(
            read(w.table(light, above=above + "\n").encode()).raster.samples, light
        )
    assert not is_table(points("x,y,jnd,width", lambda x, y, v: (x, y, v, 3)))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r\r\n", ",\n"])
def test_a_table_is_the_same_in_pieces_of_any_size(read, monkeypatch, encoding, end):
    for text in (w.table(LIGHT, above="cd/m²\n"), points("x,y,cd/m²", LISTS[""]).decode()):
        for size in (1, 7, 300):
            monkeypatch.setattr(table_text, "_PIECE_CHARACTERS", size)
            image = read((text.replace("\n", end) + "\x1a").encode(encoding))
            assert image.is_absolute and np.array_equal(image.raster.samples, LIGHT)


def test_a_long_list_takes_memory_in_proportion_to_its_numbers(read, monkeypatch):
    monkeypatch.setattr(table_text, "_PIECE_CHARACTERS", 2**12)
    light = texture((200, 300)).round(2)
    data = points("x,y,L", LISTS[""], light)
    tracemalloc.start()
    try:
        samples = read(data).raster.samples
        peak_bytes = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert np.array_equal(samples, light)
    assert peak_bytes < len(data) + 80 * light.size  # Three cells as Python's strings take 160.


def test_a_table_past_a_limit_is_refused(read, monkeypatch, tmp_path):
    data = points("x,y,L", LISTS[""], texture((100, 100)))
    with (tmp_path / "huge.csv").open("wb") as file:
        file.write(data)
        file.truncate(10**11)  # It is sparse, and could not be read into memory.
    with pytest.raises(InputError, match=r"huge\.csv: a table of 100,000 MB is over the limit"):
        sso_edge.read_luminance(tmp_path / "huge.csv")
    monkeypatch.setattr(table_layout, "_MAX_CELLS", 29_000)
    with pytest.raises(InputError, match="million cells"):
        read(data)
    monkeypatch.setattr(table_text, "_MAX_LINES", 10_000)
    with pytest.raises(InputError, match="limit of 10,000 lines"):
        read(data)
