import pytest

from sso_edge import InputError
from sso_edge.quality import read_mtf

PLAIN = "cycles/mm,MTF\n0,1\n0.5,0.8\n1.5,0.25\n"


@pytest.fixture
def read(tmp_path):
    def run(text, encoding="utf-8", **options):
        (tmp_path / "m.csv").write_bytes(text.encode(encoding))
        return read_mtf(tmp_path / "m.csv", **options)

    return run


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        PLAIN,
        ",f [mm^-1],mtf\n0,0,1\n1,0.5,0.8\n2,1.5,0.25\n",
        "lp/mm,Column A,MTF,Illumination\n0,1,1,1\n0.5,1,0.8,1\n1.5,1,0.25,1\n",
        "Focal length,50,Aperture,2.8\nMTF,lp/mm,note\n1,0,\n0.8,0.5,\n0.25,1.5,\n",
        "Lens 50 mm f 2.8 at 550 nm\n# f 2.8 50 mm\nlp/mm MTF\n0.5 0.8\n1.5 0.25\n",
        "f,R,G,B,Y\nlp/mm,%,%,%,%\n0.5,9,9,9,80\n1.5,9,9,9,25\n",
        "lp/mm\t\tMTF\n0.5\t\t\t0.8\n1.5\t0.25\n",
        PLAIN.replace("\n", "\r"),
        "sep=;\r\nFrequenz (lp/mm);MTF\r\n0;1\r\n0,5;0,8\r\n;\r\n1,5;0,25\r\n\r\n",
        "Lens 7, f/2.8, 2026\n\n# by Zoë\nf [cy/mm]\tMTF (%)\n0\t100\n0,5\t80\n# odd\n1,5\t25\n",
        '"lp/mm","MTF"\n"0","100%"\n"0,5","80 %"\n"1,5","25%"\n',
        "# frequency in cycles per mm\n  0.5   80\n  1.5   25\n",
        "MTF,cycles_per_mm,\n0.25,1.5,\n0.8,5E-1,\n1,0,\n",
        "n,c/mm,red,Luminance,blue\n1,0,1,1,1\n2,0.5,1,0.8,1\n3,1.5,1,0.25,1\n",
        "lp/mm,MTF,note\n0,1,start\n0.5,0.8\n1.5,0.25,a b\n",
    ],
)
def test_it_is_read_as_people_save_it(read, text, encoding):
    mtf = read(text, encoding)
    assert (mtf.unit, mtf.frequencies.tolist(), mtf.values.tolist()) == (
        "mm",
        [0, 0.5, 1.5],
        [1, 0.8, 0.25],
    )


@pytest.mark.parametrize(
    ("name", "unit"), [("cpd", "degree"), ("c/deg", "degree"), ("Cy/Px", "pixel")]
)
def test_units(read, name, unit):
    assert read(PLAIN.replace("cycles/mm", name)).unit == unit
    assert read(PLAIN.replace("cycles/mm", "f"), unit=unit).unit == unit


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("f,mtf\n0,1\n1,0.5\n", "unit"),
        ("c/mm,MTF\n0,0,1,0\n0,5,0,8\n", "commas are both"),
        ("c/mm,sagittal,tangential\n0,1,1\n1,0.5,0.4\n", "--column: sagittal, tangential"),
        (PLAIN + "2,n/a\n", "line 5 has 'n/a'"),
        ("c/mm,MTF\n0,1?\n1,0.5\n2,0.2\n", "line 2"),
        (PLAIN + "1.5,0.2\n", "twice"),
        (PLAIN + "2,-0.3\n", "negative"),
        ("c/mm,MTF\n0,10\n1,5\n", "neither"),
        ("lp/mm,X,Y\n0,1,1\n1,0.5,0.4\n", "--column: X, Y"),
        ("Nyquist 145 lp/mm\nLW/PH,MTF\n0,1\n1,0.5\n", "unit"),
        ("c/mm,MTF\n0,0.5\n1,0.2\n", "starts at 0.5"),
        ("hello\n", "no rows"),
        ("PK\3\4", "workbook"),
    ],
)
def test_what_is_ambiguous_is_named(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


def test_a_column_can_be_chosen_and_a_unit_cannot_be_contradicted(read):
    text = "c/mm,sagittal,tangential\n0,1,1\n1,0.5,0.4\n"
    assert read(text, column="Tangential")(1) == read(text, column="3")(1) == 0.4
    with pytest.raises(InputError, match="per mm, not per pixel"):
        read(PLAIN, unit="pixel")


PROFILE = "x (pixels),Edge\n-1,0\n0,0.5\n1,1\n"


@pytest.mark.parametrize(
    "text",
    [
        PLAIN + "\nMTF50 C/P,0.29\nGamma,0.5\n",
        "Image size\n4032,3024\n\n" + PLAIN + "MTF50,0.29\n",
        PROFILE + "\n" + PLAIN + "\n" + PROFILE,
        PLAIN + "\nROI,MTF50 (lp/mm)\n1,0.9\n2,0.8\n3,0.7\n",
    ],
)
def test_the_curve_is_found_among_other_blocks(read, text):
    mtf = read(text)
    assert (mtf.unit, mtf.values.tolist()) == ("mm", [1, 0.8, 0.25])


@pytest.mark.parametrize("cell", ["n/a", "#N/A", "NaN", "-"])
@pytest.mark.parametrize("line", [2, 3, 4])
@pytest.mark.parametrize("columns", [[0], [1], [0, 1]])
def test_a_missing_cell_is_named_wherever_it_is(read, cell, line, columns):
    rows = [row.split(",") for row in PLAIN.split()]
    for column in columns:
        rows[line - 1][column] = cell
    with pytest.raises(InputError, match=f"line {line} has '{cell}'"):
        read("\n".join(map(",".join, rows)))


def test_one_of_two_curves_is_never_picked_in_silence(read):
    both = PLAIN + "\n" + PLAIN.replace("MTF", "corner").replace("0.8", "0.6")
    with pytest.raises(InputError, match="several tables, from lines 2 and 7"):
        read(both)
    assert read(both, column="corner").values[1] == 0.6


def test_words_amid_a_curve_do_not_end_it(read):
    rows = [f"{f},{0.9**f:.3f}" for f in range(9)]
    with pytest.raises(InputError, match="line 6 has 'ERR'"):
        read("\n".join(["lp/mm,MTF", *rows[:4], "ERR,ERR", *rows[5:]]))
