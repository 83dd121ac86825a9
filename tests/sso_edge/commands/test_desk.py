import csv
import json
import shutil
import signal
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from sso_edge import InputError, inspect, visibility
from sso_edge.desk import outcomes
from tests import writers as w
from tests.scenes import spot

SPOT = spot((90, 120), x=80, y=30, sigma=5, contrast=-0.1)
FLAT = np.ones(SPOT.shape)
EXPECTED = visibility(SPOT, FLAT, 30)
COMPARE = "compare spot.npy flat.npy --ppd 30"


@pytest.fixture(autouse=True)
def files(cli):
    np.save("spot.npy", SPOT)
    np.save("flat.npy", FLAT)


def test_a_result_for_a_person(cli):
    first, *rest, last = cli(COMPARE).out.splitlines()
    assert first == f"spot.npy: {EXPECTED.jnd:.2f} JND, clearly visible."
    assert any("darker" in line and "80, 30" in line for line in rest)
    assert "120x90 at 30 px/deg; test NumPy array, linear" in last


def test_a_result_for_a_program(cli):
    (record,) = cli(COMPARE, "--json --beta 2.408").records
    assert (record["jnd"], record["peak"]) == (EXPECTED.jnd, {"x": 80, "y": 30})
    assert (record["ppd"], record["warnings"], record["passed"]) == (30, [], None)


@pytest.mark.parametrize(("margin", "status", "word"), [(1e-4, 0, "PASS"), (-1e-4, 1, "FAIL")])
def test_the_limit_sets_the_status_and_the_figure_agrees_with_it(cli, margin, status, word):
    limit = EXPECTED.jnd + margin
    result = cli(COMPARE, f"--limit {limit}")
    assert (result.status, word in result.out) == (status, True)
    assert (float(result.out.split()[1]) > limit) == bool(status)


def test_the_raw_map_and_the_compact_record(cli):
    cli(COMPARE, "--map m.npy --record r.png --min-jnd 1")
    np.testing.assert_allclose(np.load("m.npy"), EXPECTED.map, rtol=1e-6)
    with Image.open("r.png") as record:
        about, levels = json.loads(record.text["sso_edge.record"]), np.asarray(record)
    assert (about["format_version"], about["cell"], about["threshold"]) == (1, [3, 3], 1)
    peaks = EXPECTED.map.reshape(30, 3, 40, 3).max(axis=(1, 3))
    np.testing.assert_allclose(levels * about["jnd_per_level"], peaks * (peaks >= 1), atol=0.005)
    assert Path("r.png").stat().st_size < 2000


def test_a_heat_maps_colours_mean_the_same_in_every_picture(cli):
    def colours(uniform_jnd):
        contrast = uniform_jnd / (373.1 * (1 - 0.8493) * 1.013 ** (2 / 2.408))
        np.save("step.npy", FLAT * (1 + contrast))
        cli("compare step.npy flat.npy --ppd 10 --heatmap h.png")
        pixels = np.asarray(Image.open("h.png")).astype(int)
        return pixels[190, 250], pixels[45:285, 515]  # the picture's centre, and the bar

    (none, bar), (one, same_bar), (eight, _) = colours(0), colours(1), colours(8)
    assert np.array_equal(bar, same_bar)
    assert len(set(none)) == 1  # The grey image shows through.
    for colour, row in ((one, 239 * 5 / 7), (eight, 239 * 2 / 7)):
        assert np.linalg.norm(bar - colour, axis=1).argmin() == pytest.approx(row, abs=6)


def test_one_bad_file_is_reported_and_the_rest_go_on(cli):
    Path("lot").mkdir()
    shutil.copy("spot.npy", "lot/2 no ending")
    shutil.copy("flat.npy", "lot/10.npy")
    Path("lot/3.png").write_text("broken")
    Path("lot/notes.txt").write_text("no picture")
    for _ in range(2):  # The second run must not measure the first one's heat maps.
        result = cli("compare lot flat.npy --ppd 30 --limit 1 --json --csv out.csv --heatmap lot")
    assert result.refused("lot/3.png")
    records = [json.loads(line) for line in result.out.splitlines()]
    assert [record["jnd"] for record in records] == [EXPECTED.jnd, None, 0]
    with Path("out.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = [(r["test"], r["passed"], bool(r["error"])) for r in csv.DictReader(file)]
    assert rows == [
        ("lot/2 no ending", "False", False),
        ("lot/3.png", "", True),
        ("lot/10.npy", "True", False),
    ]
    assert len(list(Path("lot").glob("*.heatmap.png"))) == 2


def test_two_folders_are_paired_by_name(cli):
    for folder, names in {"new": ["a.npy", "b.npy", "c.npy"], "old": ["a.npy", "b.dat"]}.items():
        Path(folder).mkdir()
        for name in names:
            shutil.copy("flat.npy" if name == "b.dat" else "spot.npy", Path(folder, name))
    result = cli("compare new old --ppd 30 --csv -")
    assert result.refused("new/c.npy has no reference")
    rows = list(csv.DictReader(result.out.splitlines()))
    assert [row["jnd"] for row in rows] == ["0.0", str(EXPECTED.jnd), ""]


def test_inputs_that_share_a_name_do_not_share_an_output(cli):
    Path("other").mkdir()
    shutil.copy("flat.npy", "other/spot.npy")
    cli("inspect spot.npy other/spot.npy --ppd 30 --map maps")
    assert sorted(np.load(path).max() > 1 for path in Path("maps").iterdir()) == [False, True]


@pytest.mark.parametrize("ending", ["Ctrl-C", "SIGTERM"])
@pytest.mark.parametrize("done", [0, 1, 2])
def test_a_stopped_batch_lists_what_it_did_not_measure(cli, monkeypatch, ending, done):
    real, names = outcomes.assess_whole, ["flat.npy", "spot.npy", "last.npy"]
    shutil.copy("flat.npy", "last.npy")

    def assess_whole(path, *rest, **options):
        if path.name != names[done]:
            return real(path, *rest, **options)
        if ending == "Ctrl-C":
            raise KeyboardInterrupt
        assert callable(signal.getsignal(signal.SIGTERM))
        try:
            signal.raise_signal(signal.SIGTERM)
        finally:
            signal.raise_signal(signal.SIGTERM)  # as `timeout` does

    monkeypatch.setattr(outcomes, "assess_whole", assess_whole)
    result = cli("inspect", *names, "--ppd 30 --limit 1 --json --csv out.csv --report out.html")
    assert result.status == 130
    rows = list(csv.DictReader(Path("out.csv").read_text("utf-8-sig").splitlines()))
    printed = [json.loads(line) for line in result.out.splitlines()]
    assert [row["test"] for row in rows] == [record["test"] for record in printed] == names
    assert [row["verdict"] for row in rows] == ["pass", "fail"][:done] + [""] * (3 - done)
    for row in rows[done:]:
        assert row["error"] == f"{row['test']} was not measured, because the run was stopped"
        assert row["error"] in Page("out.html").text


@pytest.mark.parametrize("name", ["=1+1", "+A1", "-A1", "@SUM(1)", " =1", "\t=1", "a;=1", "a\n=1"])
@pytest.mark.parametrize("separator", ",;")
def test_no_csv_cell_is_a_formula(cli, name, separator):
    shutil.copy("spot.npy", name)
    lines = cli("inspect . --ppd 30 --csv -").out.splitlines()
    assert len(lines) == 4
    cells = [cell for row in csv.reader(lines, delimiter=separator) for cell in row]
    assert not [cell for cell in cells if cell.strip().startswith(tuple("=+-@"))]


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(Path(path).read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for key, value in attributes if key in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_the_report_needs_nothing_else_and_names_stay_text(cli):
    names = ["<script>alert(1)", "<iframe src=x>.png", "not utf-8 \udcff"]
    shutil.copy("spot.npy", names[0])
    Path(names[1]).write_text("broken")
    shutil.copy("spot.npy", names[2])
    cli("compare", *map(Path, names), "flat.npy --ppd 30 --limit 1 --report r.html --csv r.csv")
    page = Page("r.html")
    assert not page.tags & {"script", "iframe", "link"}
    assert all(link.startswith(("data:image/", "#")) for link in page.links)
    for wanted in (*names[:2], f"{EXPECTED.jnd:.2f} JND", "FAIL", "30 px/deg", "Not measured"):
        assert wanted in page.text


@pytest.mark.parametrize(
    ("mode", "command"),
    [
        ("--mode pair --size 120x90", "compare spot.npy flat.npy"),
        ("--mode single --size 120x90 --no-masking", "inspect spot.npy"),
        ("--reference flat.npy", "inspect spot.npy"),
    ],
)
def test_a_model_gives_the_references_reading_and_defects(cli, mode, command):
    cli("export --ppd 30 -o m.onnx", mode)
    (ours,) = cli(command, "--model m.onnx --json --heatmap h.png --record r.png").records
    same = "inspect spot.npy --no-masking" if "single" in mode else "compare spot.npy flat.npy"
    (theirs,) = cli(same, "--ppd 30 --json").records
    assert ours["jnd"] == pytest.approx(theirs["jnd"], rel=1e-4)
    (defect,) = theirs["defects"]
    assert ours["defects"] == [defect | {"jnd": pytest.approx(defect["jnd"], rel=1e-4)}]
    assert "ONNX model" in ours["conditions"]


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("inspect missing.png --ppd 30", "missing.png: No such file"),
        ("inspect spot.npy", "give --setup"),
        ("inspect spot.npy --distance 1m --width 0.1mm --json", "spot.npy: 20944 px/deg"),
        ("compare spot.npy turned.npy --ppd 30", "spot.npy is 120x90 but turned.npy is 90x120"),
        ("compare spot.npy flat.npy black.npy --ppd 30", "black.npy is black"),
        ("compare spot.npy flat.npy missing.png --ppd 30", "missing.png"),
        ("inspect black.npy --ppd 30 --report r.html --csv r.csv", "black.npy: the test image is"),
        ("inspect spot.npy --ppd 30 --map spot.npy", "overwrite an input"),
        ("inspect spot.npy --ppd 30 --heatmap a.png --record a.png", "another output"),
        ("inspect spot.npy --ppd 30 --heatmap a.jpg", "a .png file"),
        ("inspect spot.npy flat.npy --ppd 30 --heatmap a.png", "needs a folder"),
        ("inspect --ppd 30 --csv spot.npy flat.npy", "spot.npy is in the way"),
        ("inspect spot.npy --model m.onnx", "needs single or fixed"),
        ("compare spot.npy flat.npy --model m.onnx --ppd 60", "is for 30 px/deg"),
        ("compare spot.npy flat.npy --model m.onnx --beta 3", "its own observer"),
        ("compare turned.npy turned.npy --model m.onnx", "the model takes 120x90"),
    ],
)
def test_bad_input_gets_one_line_and_changes_nothing(cli, tmp_path, command, cause):
    np.save("turned.npy", FLAT.T)
    np.save("black.npy", 0 * FLAT)
    if "m.onnx" in command:
        cli("export --size 120x90 --ppd 30 -o m.onnx")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    result = cli(command)
    assert result.refused(cause)
    assert result.out == ""
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize(
    ("flag", "name"), [("heatmap", "a.png"), ("record", "a.png"), ("map", "a.npy")]
)
def test_an_output_replaces_its_own_kind_but_never_a_users_picture(cli, flag, name):
    for _ in range(2):
        assert cli(COMPARE, f"--{flag} {name}").status == 0
    theirs = w.npy(SPOT) if flag == "map" else w.pypng(FLAT.astype(np.uint8))
    Path(name).write_bytes(theirs)
    assert cli(COMPARE, f"--{flag} {name}").refused("did not make")
    with pytest.raises(InputError, match="did not make"):
        getattr(inspect(SPOT, ppd=30), f"save_{flag}")(name)
    assert Path(name).read_bytes() == theirs


def test_a_lot_with_a_file_missing_does_not_pass(cli):
    Path("new").mkdir()
    shutil.copy("flat.npy", "new")
    assert cli("compare new . --ppd 30 --limit 1").refused("spot.npy has no test")


def test_a_fixed_model_remembers_how_its_reference_was_decoded(cli):
    Path("grey.png").write_bytes(w.pypng((30_000 * FLAT).astype(np.uint16)))
    assert "maybe_linear" in cli("export --ppd 30 --reference grey.png -o m.onnx").out
    for command in ("inspect grey.png", "live --source grey.png"):
        assert "different_encodings" in cli(command, "--model m.onnx --transfer linear").out
        assert "different_encodings" not in cli(command, "--model m.onnx").out
