import math
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from sso_edge import Observer, visibility
from tests.scenes import degrees

HEADING = "dataset,stimulus,luminance_cd_m2,cycles_per_degree,sigma_deg,threshold_contrast\n"
TABLE = HEADING + "a,gabor,50,4,0.5,0.01\na,gabor,50,16,0.5,0.05\nb,gaussian,0.5,,0.25,0.03\n"
# The project's check values: what those three read at those contrasts.
JNDS = np.array([1.060092, 1.069885, 1.105861])


def errors(record):
    return [each["error_db"] for each in record["thresholds"]]


@pytest.fixture
def validate(cli):
    def run(table, flags="--json", encoding="utf-8"):
        Path("t.csv").write_bytes(table.encode(encoding))
        return cli("validate t.csv", flags)

    return run


def test_errors_and_their_summary(validate):
    (record,), expected = validate(TABLE).records, 20 * np.log10(JNDS)
    assert errors(record) == pytest.approx(expected, abs=0.03)
    assert record["thresholds"][0]["predicted"] == pytest.approx(0.01 / JNDS[0], rel=0.003)
    first, second, third = errors(record)
    assert record["rms_db"] == pytest.approx(math.hypot(first, second, third) / math.sqrt(3))
    assert record["rms_without_offsets_db"] == pytest.approx(abs(first - second) / math.sqrt(6))
    assert record["datasets"]["b"]["offset_db"] == third


@pytest.mark.parametrize(
    ("table", "encoding"),
    [
        (TABLE.replace("\n", "\r\n"), "utf-8-sig"),
        (TABLE.replace(",", "\t"), "utf-16"),
        (TABLE.replace(",", ";").replace(".", ","), "cp1252"),
        (f"Séance 2, 2026\n\n{TABLE}\n,,,,,\n", "cp1252"),
        (TABLE.replace("_", " ").title().replace(",", " , "), "utf-8"),
        (TABLE.replace("0.01", "1 %").replace("0.05", "5%"), "utf-8"),
    ],
)
def test_a_table_as_people_save_it(validate, table, encoding):
    assert errors(validate(table, encoding=encoding).records[0]) == errors(
        validate(TABLE).records[0]
    )


def test_a_size_means_the_same_however_it_is_given(validate):
    table = "stimulus,threshold_contrast,diameter_deg,area_deg2,sigma_deg,aperture\n"
    table += f"disc,.01,2\ndisk,.01,,{math.pi}\ndisc,.01,,,1\n"
    table += "disc,.01,2,,,square\ndisc,.01,,4,,square"
    found = errors(validate(table).records[0])
    assert found == pytest.approx([found[0]] * 3 + [found[3]] * 2, abs=1e-6)
    disc = 1 + 0.01 * (np.hypot(*degrees((600, 600), 100)) < 1)
    assert found[0] == pytest.approx(20 * math.log10(visibility(disc, 1, 100).jnd), abs=0.2)


def test_any_stimulus_can_be_given_as_pictures(validate):
    x, y = degrees((480, 640), 80)
    bars = np.cos(8 * np.pi * x)
    np.save("mask.npy", 50 * (1 + 0.2 * bars))
    np.save("both.npy", 50 * (1 + 0.2 * bars) + 2.5 * np.exp(-2 * (x**2 + y**2)) * bars)
    (record,) = validate("stimulus,test,reference,ppd\npictures,both.npy,mask.npy,80").records
    assert errors(record) == [pytest.approx(20 * math.log10(0.377389), abs=1e-4)]
    assert record["thresholds"][0]["measured"] == pytest.approx(0.05)


def test_the_adapted_observer_follows_each_row_unless_it_is_fixed(validate):
    x, y = degrees((300, 300), 50)
    blob = 1 + 0.03 * np.exp(-8 * (x**2 + y**2))
    for flags, light in (("--adapted", 0.5), ("--luminance 80", 80)):
        jnd = visibility(blob, 1, 50, observer=Observer.adapted(light)).jnd
        (record,) = validate(TABLE, f"--json {flags}").records
        assert errors(record)[2] == pytest.approx(20 * math.log10(jnd), abs=0.2)


@pytest.mark.parametrize("flags", ["--csf-gain 200 --final-power 2", "--luminance 3"])
def test_a_models_observer_is_used_without_its_framing(cli, validate, flags):
    framing = "--crop 0 0 8 8 --downsample 2 2 --border aperture --mtf-scale 5"
    assert cli("export --size 16x16 --ppd 9 -o m.onnx", flags, framing).status == 0
    (record,) = validate(TABLE, f"--json {flags}").records
    assert validate(TABLE, "--json --model m.onnx").records == [record | {"model": "m.onnx"}]
    assert "m.onnx was run in the reference, with no crop" in validate(TABLE, "--model m.onnx").out
    is_refused = validate(TABLE, "--model m.onnx --no-adapted").status == 2
    assert is_refused == ("luminance" in flags)
    assert errors(validate(TABLE, "--json --model m.onnx").records[0]) != errors(
        validate(TABLE).records[0]
    )
    assert validate(TABLE, "--model m.onnx --beta 3").refused("its own observer")


def test_a_cell_that_its_row_ignores_is_named(validate):
    table = HEADING + "a,disc,50,4,1,.01\na,disc,50,8,1,.01\na,gaussian,50,0.0,1,.01"
    assert validate(table).records[0]["unused_columns"] == ["cycles_per_degree of disc rows"]
    assert validate(TABLE).records[0]["unused_columns"] == []


def test_percentages_without_their_sign_are_suspected(validate):
    out = validate(HEADING + "a,gabor,50,4,0.5,0.9", "").out
    assert "Check the units" in out
    assert "over 1 threshold," in out
    assert "Check the units" not in validate(TABLE, "").out


def test_rows_and_errors_have_the_plots_numbers(validate):
    assert [line.split()[0] for line in validate(TABLE, "").out.splitlines()[:4]] == [*"#123"]
    assert validate(TABLE + "b,gabor,,4,1,.01", "--adapted").refused("threshold 4 (gabor")


def test_names_stay_text_and_unused_columns_are_named(validate):
    table = TABLE.replace("a,", "$\\x\x1b$,").replace("contrast\n", "contrast,Eccentricity\n")
    result = validate(table, "--plot p.png")
    assert (result.status, "\x1b" in result.out) == (0, False)
    assert "not used: eccentricity" in result.out
    assert Image.open("p.png").size == (1200, 552)
    Image.new("L", (4, 4)).save("mine.png")
    assert validate(table, "--plot mine.png").refused("will not be overwritten")


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        (
            "stimulus;luminance_cd_m2;sigma_deg;threshold_contrast\ndisc;1.200;1;0,02",
            "line 2: the point in '1.200' is ambiguous",
        ),
        ("a,b\n1,2", "no heading"),
        (HEADING, "no thresholds"),
        (HEADING + "a,plaid,50,4,1,.01", "line 2: stimulus is 'plaid'"),
        (HEADING + "a,gabor,50,,1,.01", "cycles_per_degree is missing"),
        (HEADING + "a,gabor,50,4,1,0", "threshold_contrast: '0'"),
        (HEADING + "a,gabor,50,4,1,120", "no contrast"),
        (HEADING + "a,gabor,50,4,1,0,01", "more cells"),
        (HEADING + "a,gabor,,4,1,.01", "luminance_cd_m2"),
        (HEADING + "a,gabor,50,4,1000,.01", "absurd"),
        (HEADING + "a,gabor,50,9000,1,.01", "too fine"),
        (HEADING.replace("dataset", "sigma_deg"), "two columns"),
        ("stimulus,test,reference,ppd\npictures,a.png,b.png,60", "No such file"),
        ("PK\3\4", "workbook"),
    ],
)
def test_a_bad_table_is_named(validate, table, cause):
    assert validate(table, "--adapted").refused(cause)


def test_a_threshold_of_colour_brings_the_colour_observer(cli):
    """A second implementation reads 1.297 JND for this spot."""
    heading = "stimulus,sigma_deg,hz,X,Y,Z,dX,dY,dZ\n"
    rows = (f"gaussian,0.25,{hz},47.523,50,54.453,0.47523,0,0\n" for hz in (0, 4))
    Path("t.csv").write_text(heading + "".join(rows))
    (record,) = cli("validate t.csv --json").records
    assert (record["observer"], record["count"], record["flickering_rows"]) == ("colour", 1, 1)
    assert record["offset_db"] == pytest.approx(20 * np.log10(1.297), abs=0.3)
    assert "1 rows of flickering colour were left out" in cli("validate t.csv").out
    assert cli("validate t.csv --no-colour").refused("only --colour sees")
    assert cli("validate t.csv --setup tv").refused("state their own viewing")


def test_rated_pictures_are_ranked(cli):
    """One swap among four gives Spearman's 1 − 6·2 / (4·15)."""
    noise = np.random.default_rng(0).normal(size=(40, 60, 3))
    for level in range(5):
        Image.fromarray((128 + 3 * level * noise).astype(np.uint8)).save(f"{level}.png")
    rows = (f"{n}.png;0.png;{score};4,6" for n, score in enumerate(["4,5", "3", "3,5", "1"], 1))
    Path("s.csv").write_text("test;reference;score;reference_score\n" + "\n".join(rows))
    for flags in ("", "--colour", "--adapted --setup tv --plot p.png"):
        (record,) = cli("validate s.csv --json", flags).records
        assert record["rank"] == pytest.approx(0.8)
        assert record["as_good_jnd"] == record["pictures"][0]["jnd"]
    assert "rank correlation of 0.800 over 4 pictures" in cli("validate s.csv").out
    Path("s.csv").write_text("test,reference,score\n1.png,0.png,good")
    assert cli("validate s.csv").refused("line 2: score")


def test_a_flickering_disc_is_predicted_by_the_flicker_filter(cli):
    heading = "stimulus,luminance_cd_m2,hz,diameter_deg,threshold_contrast\n"
    Path("t.csv").write_text(heading + "disc,100,10,20,0.01\n")
    (record,) = cli("validate t.csv --json").records
    assert record["thresholds"][0]["predicted"] == pytest.approx(0.01 / 4.34, rel=2e-3)
