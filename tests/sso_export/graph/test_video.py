"""The streaming graph."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import onnx
import pytest
from onnx import numpy_helper

from sso_edge import InputError, Observer, load_model, video_visibility
from tests.needs import missing, program
from tests.scenes import spot, texture

ROOT = Path(__file__).parents[3]
EXPORT = "export --size 48x32 --ppd 20 --fps 60"


def test_it_gives_the_check_values(cli):
    cli("export --size 128x128 --ppd 32 --fps 60 --luminance 50 -o v.onnx")
    model, flat = load_model("v.onnx"), np.full((128, 128), 50.0)
    lit = flat * spot(flat.shape, 64, 64, 8, 0.03)
    clips = [lit] * 8, [flat, lit, *[flat] * 6], [flat, *[lit] * 7]
    found = [model.measure_clip(clip, [flat] * 8).jnd for clip in clips]
    assert found == pytest.approx([1.04, 1.16, 1.90], abs=0.01)
    assert model.measure(lit, flat).jnd == pytest.approx(found[0])
    assert model.measure_clip([lit, flat] * 4, [lit, flat] * 4).jnd < 1e-9


def test_a_model_of_format_4_does_not_drift_over_a_long_clip():
    """Written by: sso-edge export --size 24x16 --ppd 12x10 --fps 50 --luminance 80"""
    model = load_model(ROOT / "tests" / "stored" / "model_format_4.onnx")
    tests, references = ([texture((16, 24), n // each) for n in range(300)] for each in (2, 7))
    expected = video_visibility(tests, references, (12, 10), fps=50, observer=Observer.adapted(80))
    assert model.measure_clip(tests, references).jnds == pytest.approx(expected.jnds, rel=1e-4)


@pytest.mark.parametrize("runtime", ["onnxruntime", pytest.param("all", marks=pytest.mark.slow)])
@pytest.mark.parametrize("flags", ["--luminance 5 --border margin", "--colour --input rgb8"])
def test_parity_holds_over_sequences(cli, flags, runtime):
    cli(EXPORT, flags, "-o v.onnx")
    result = cli("parity v.onnx --runtime", runtime)
    assert (result.status, "PASS: all" in result.out) == (0, True), result.out
    if "NOT RUN" in result.out:
        missing("every runtime")


def test_parity_notices_a_wrong_memory(cli):
    cli(EXPORT, "-o v.onnx")
    model = onnx.load("v.onnx")
    (step,) = (each for each in model.graph.initializer if list(each.dims) == [5, 7])
    wrong = numpy_helper.to_array(step).copy()
    wrong[4, 3:5] += 0.01, -0.01  # A still clip is left as it was.
    step.CopyFrom(numpy_helper.from_array(wrong, step.name))
    onnx.save(model, "v.onnx")
    passed = {each["case"]: each["passed"] for each in cli("parity v.onnx --json").records}
    assert (passed["still clip"], passed["one frame"], passed["flicker"]) == (True, False, False)
    with pytest.raises(InputError, match="damaged"):
        load_model("v.onnx")


@pytest.mark.parametrize(
    "flags", ["", pytest.param("--reference good.npy", marks=pytest.mark.slow)]
)
@pytest.mark.slow
def test_the_bundles_example_and_a_c_port_stream_its_clips(cli, flags):
    np.save("good.npy", np.full((32, 48), 50.0))
    assert cli(EXPORT, flags, "--target c --bundle b").status == 0
    lines = subprocess.check_output([sys.executable, "b/example.py"], text=True).splitlines()
    readings = np.array([(line.split()[2], line.split()[-1]) for line in lines], float)
    assert readings[:, 0] == pytest.approx(readings[:, 1], abs=2e-3) and readings.max() > 0.1
    check = ROOT / "export" / "examples" / "check.c"
    subprocess.run(
        [program("cc"), "-Wall", "-Werror", "-I.", check, "model.c", "-lm"], cwd="b", check=True
    )
    assert subprocess.check_output("./a.out", cwd="b", text=True).count(" ok") == 9
    assert cli("parity b/model.onnx --outputs b").status == 0


@pytest.mark.parametrize("flags", ["--mode single", "--fps 5"])
def test_what_cannot_stream_is_refused(cli, flags):
    assert cli(EXPORT, flags, "-o v.onnx").refused("pair or fixed mode, and 20 fps")


@pytest.mark.parametrize("flags", ["", "--colour"])
def test_a_black_frame_leaves_the_state_sound(cli, flags):
    """The NumPy reference takes black on black for no difference, and so must the graph."""
    cli(EXPORT, "--luminance 50", flags, "-o v.onnx")
    model = load_model("v.onnx")
    flat = np.full(model.spec.input_shape, 50, np.float32)
    lit = (flat.T * spot((32, 48), 24, 16, 4, 0.1).T).T.astype(np.float32)
    tests = [lit, 0 * flat, lit, lit, flat]
    references = [flat, 0 * flat, flat, flat, flat]
    expected = video_visibility(tests, references, 20, fps=60, observer=model.spec.observer)
    assert model.measure_clip(tests, references).jnds == pytest.approx(expected.jnds, rel=1e-3)

    state = np.zeros(model.spec.state_shape, np.float32)
    jnds = []
    for reference in [flat, 0 * flat, *[flat] * 60]:  # A picture on black, which Python refuses.
        inputs = {"test": flat, "reference": reference, "state": state}
        jnd, state = model.session.run(["jnd", "next_state"], inputs)
        jnds.append(jnd.item())
    assert np.isfinite(jnds).all() and jnds[1] > 100 and jnds[-1] < 0.01


def test_a_model_of_format_4_still_refuses_black():
    model = load_model(ROOT / "tests" / "stored" / "model_format_4.onnx")
    with pytest.raises(InputError, match="frame 1: the reference"):
        model.measure_clip(*[[np.ones((16, 24)), np.zeros((16, 24))]] * 2)
