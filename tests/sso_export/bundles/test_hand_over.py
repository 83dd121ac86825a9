"""Bundles, 8-bit models, the check at load, and the examples."""

import json
import subprocess
import sys
import threading
from functools import cache, partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import onnx
import pytest
from hypothesis import given, settings, strategies as st
from onnx import numpy_helper
from onnx.reference import ReferenceEvaluator
from PIL import Image
from playwright.sync_api import expect

import sso_edge
from sso_edge import InputError, load_model, visibility
from sso_edge.models import model
from sso_edge.models.spec import ModelSpec
from sso_export.bundles.card import count_operations
from sso_export.graph.build import build_model
from sso_export.graph.listing import list_graph
from sso_export.runtimes import web
from tests.scenes import spot, texture
from tests.sso_export.damage import damage
from tests.sso_export.runtimes.test_runtimes import require

EXAMPLES = Path(__file__).parents[3] / "export" / "examples"
EXPORT = "export --size 96x64 --ppd 30"


def in_float16(path):
    """Every constant and every result is a half, as on a GPU that is left to itself."""
    proto = onnx.load(path)
    with np.errstate(all="ignore"):
        for tensor in proto.graph.initializer:
            if tensor.data_type == onnx.TensorProto.FLOAT:
                half = numpy_helper.to_array(tensor).astype(np.float16)
                tensor.CopyFrom(numpy_helper.from_array(half, tensor.name))
    evaluator = ReferenceEvaluator(proto)

    def run(names, inputs):
        with np.errstate(all="ignore"):
            results = evaluator.run(names, {k: v.astype(np.float16) for k, v in inputs.items()})
        assert results[0].dtype == np.float16
        return results

    return run


def test_parity_fails_in_true_float16(cli):
    cli(EXPORT, "--bundle b")
    run = in_float16("b/model.onnx")
    for path in Path("b/cases").glob("*.in"):
        test, reference = np.fromfile(path, "<f4").reshape(2, 64, 96)
        np.append(*run(None, {"test": test, "reference": reference})).astype("<f4").tofile(
            path.with_suffix(".out")
        )
    result = cli("parity b/model.onnx --outputs b --json")
    assert result.status == 1
    assert sum(case["passed"] for case in result.records) <= 1  # Nothing still reads as nothing.
    assert None in [case["model_jnd"] for case in result.records]


@pytest.mark.parametrize(
    "mode", ["--mode pair", "--mode single", "--reference good.npy", "--ppd 5", "--ppd 300"]
)
def test_a_half_precision_back_end_is_refused_at_load(cli, monkeypatch, mode):
    np.save("good.npy", texture((64, 96)))
    cli(EXPORT, mode, "-o m.onnx")
    real = load_model("m.onnx").session
    ports = {name: getattr(real, name) for name in ("get_inputs", "get_outputs", "get_modelmeta")}
    halved = SimpleNamespace(**ports, run=in_float16("m.onnx"))
    monkeypatch.setattr(model, "open_session", lambda *_, **__: halved)
    with pytest.raises(InputError, match="not using float32"):
        load_model("m.onnx")


@cache
def small_fixed_model():
    return model.open_model(build_model(ModelSpec("fixed", 24, 16, (12, 12)), texture((16, 24))))


@given(st.floats(0, 1, exclude_max=True), st.integers(0, 7))
@settings(max_examples=150)
def test_a_flipped_bit_is_refused_or_changes_no_reading(where, bit):
    right, image = small_fixed_model(), texture((16, 24), 1)
    data = bytearray(right.data)
    data[int(where**0.2 * (len(data) - 1))] ^= 1 << bit  # More often near the end, in the metadata.
    try:
        opened = model.open_model(bytes(data))
    except InputError:
        return
    assert (opened.spec, opened.measure(image).jnd) == (right.spec, right.measure(image).jnd)


def test_a_corrupted_model_measures_nothing(cli):
    np.save("a.npy", texture((64, 96)))
    cli(EXPORT, "--mode single -o m.onnx")
    damage("mask_squared", 1.00001)
    assert cli("live --source a.npy --model m.onnx").refused("damaged")
    assert cli("inspect a.npy --model m.onnx").refused("damaged")
    assert "will not measure" in cli("parity m.onnx").err


def test_the_known_answer_is_the_references_for_the_documented_input():
    proto = onnx.load_from_string(build_model(ModelSpec("pair", 50, 40, (20, 20))))
    answer = json.loads({p.key: p.value for p in proto.metadata_props}["sso_edge.known_answer"])
    reference = [[20 + (3 * x + 5 * y) // 16 % 8 for x in range(50)] for y in range(40)]
    y, x = np.indices((40, 50))
    test = reference + (x**2 + 3 * y**2 + x * y) % 251 % 9 + np.where(np.maximum(x, y) < 12, 200, 0)
    assert answer["jnd"] == pytest.approx(
        visibility(1.0 * test, np.array(reference, float), 20).jnd, rel=1e-4
    )


def pictures(colour):
    random = np.random.default_rng(0)
    ramp = np.linspace(0, 235, 96)[:, None] + random.integers(0, 20, (64, 96, 3))
    for name, pixels in (
        ("r.png", ramp),
        ("t.png", ramp * spot((64, 96), 60, 30, 5, -0.2)[..., None]),
    ):
        Image.fromarray(pixels.astype(np.uint8)).convert(colour).save(name)
    return [np.asarray(Image.open(name)) for name in ("t.png", "r.png")]


@pytest.mark.parametrize("transfer", ["srgb", "linear", "2.2", "0.5"])
@pytest.mark.parametrize(("kind", "colour"), [("grey8", "L"), ("rgb8", "RGB")])
def test_an_8_bit_model_reads_as_the_desk_tool_does(cli, kind, colour, transfer):
    test, reference = pictures(colour)
    wanted = sso_edge.compare("t.png", "r.png", ppd=30, transfer=transfer).jnd
    cli(EXPORT, "--input", kind, "--transfer", transfer, "-o pair.onnx")
    cli(EXPORT, "--input", kind, "--transfer", transfer, "--reference r.png -o fixed.onnx")
    assert load_model("pair.onnx").measure(test, reference).jnd == pytest.approx(wanted, rel=1e-4)
    assert load_model("fixed.onnx").measure(test).jnd == pytest.approx(wanted, rel=1e-4)
    assert cli("parity fixed.onnx").status == 0
    with pytest.raises(InputError, match="must be uint8"):
        load_model("fixed.onnx").measure(test / 255)
    assert cli("compare t.png r.png --model pair.onnx").refused("8-bit")


@pytest.mark.parametrize(
    "flags",
    [
        "--mode pair --size 24x16",
        pytest.param("--mode pair", marks=pytest.mark.slow),
        pytest.param("--mode single --input rgb8", marks=pytest.mark.slow),
        pytest.param("--colour", marks=pytest.mark.slow),
    ],
)
def test_c_checks_itself_from_a_bundle_and_parity_takes_its_outputs(cli, flags):
    require("c")
    assert cli(EXPORT, flags, "--target c --bundle b").status == 0
    assert cli("parity b/model.onnx --outputs b").refused("00.out")
    strict = "cc -std=c99 -Wall -Wextra -pedantic -Werror -fsanitize=address,undefined -I."
    subprocess.run([*strict.split(), EXAMPLES / "check.c", "model.c", "-lm"], cwd="b", check=True)
    subprocess.run(["cc", "-O3", "-Wall", "-Werror", "-c", "model.c"], cwd="b", check=True)
    check = partial(
        subprocess.run,
        "./a.out",
        cwd="b",
        capture_output=True,
        text=True,
        env={"ASAN_OPTIONS": "detect_leaks=0"},
    )
    result = check()
    cases = 26 if "--colour" in flags else 20
    assert (result.returncode, result.stdout.count(" ok"), result.stderr) == (0, cases, "")
    assert cli("parity b/model.onnx --outputs b").status == 0

    Path("b/cases/03.out").unlink()
    Path("b/cases/04.out").write_bytes(b"short")
    assert f"2 of {cases}" in cli("parity b/model.onnx --outputs b").out
    Path("b/cases/02.expected").write_bytes(Path("b/cases/03.expected").read_bytes())
    assert check().returncode == 1
    Path("b/cases/02.in").write_bytes(Path("b/cases/00.in").read_bytes())
    assert cli("parity b/model.onnx --outputs b").refused("not those that were exported")
    cli(EXPORT, "--beta 3 -o other.onnx")
    assert cli("parity other.onnx --outputs b").refused("another model")
    assert cli(EXPORT, "--bundle b").refused("in the way")


def test_the_card_gives_the_geometry_and_the_work(cli):
    cli("export --size 7x5 --ppd 10x20 --bundle b")
    card = Path("b/README.md").read_text("utf-8")
    assert all(text in card for text in ("0.7° by 0.25°", "| `beta` | 2.408 |", "MatMul ×"))
    helper, kind = onnx.helper, onnx.TensorProto.FLOAT
    nodes = [helper.make_node("MatMul", ["a", "b"], ["c"]), helper.make_node("Exp", ["c"], ["d"])]
    ports = [
        helper.make_tensor_value_info(n, kind, s)
        for n, s in zip("abd", [(2, 3), (3, 5), (2, 5)], strict=True)
    ]
    graph = helper.make_model(helper.make_graph(nodes, "", ports[:2], ports[2:]))
    assert count_operations(list_graph(graph.SerializeToString())) == (30, 10)


def test_the_python_example_needs_nothing_of_ours(cli):
    image = spot((64, 96), 60, 32, 5, -0.1)
    np.save("a.npy", image)
    cli(EXPORT, "--mode single -o m.onnx")
    code = "import runpy, sys; sys.modules.update(sso_edge=None, onnx=None); "
    code += "del sys.argv[0]; runpy.run_path(sys.argv[0])"
    said = subprocess.check_output(
        [sys.executable, "-c", code, EXAMPLES / "measure.py", "m.onnx", "a.npy"], text=True
    )
    assert said == f"{visibility(image, ppd=30).jnd:.3f} JND near x=60 y=32\n"


@pytest.mark.slow
def test_the_browser_example_compares_two_pictures(cli, browser):
    require("web")
    pictures("RGB")
    Image.new("RGB", (5, 5)).save("small.png")
    cli(EXPORT, "--input rgb8 -o model.onnx")
    Path("node_modules").symlink_to(web.package_folder().parent)
    Path("compare.html").symlink_to(EXAMPLES / "compare.html")
    with ThreadingHTTPServer(("127.0.0.1", 0), SimpleHTTPRequestHandler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        page = browser.new_page()
        page.goto(f"http://127.0.0.1:{server.server_port}/compare.html")
        page.set_input_files("#test", "t.png")
        page.set_input_files("#reference", "r.png")
        wanted = sso_edge.compare("t.png", "r.png", ppd=30).jnd
        expect(page.locator("#result")).to_have_text(f"{wanted:.2f} JND", timeout=60_000)
        Image.new("RGB", (96, 64)).save("black.png")
        page.set_input_files("#reference", "black.png")
        expect(page.locator("#result")).to_contain_text("No reading")
        page.set_input_files("#test", "small.png")
        expect(page.locator("#result")).to_contain_text("not 96x64")
        server.shutdown()
