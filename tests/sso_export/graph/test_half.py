"""The graph in float16, run where the arithmetic really is float16."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import onnx
import pytest
from hypothesis import given, settings, strategies as st
from onnx.reference import ReferenceEvaluator

from sso_edge import Observer, load_model, visibility
from sso_edge.models.spec import ModelSpec
from sso_export.graph.build import build_model
from sso_export.graph.listing import list_graph
from sso_export.parity.measures import open_suite
from tests import strategies
from tests.scenes import coloured_texture, spot, texture

EXPORT = "export --size 64x48 --ppd 30 --half -o m.onnx"
STORED = Path(__file__).parents[2] / "stored" / "model_format_5.onnx"
UFUNCS = {
    "Add": np.add,
    "Sub": np.subtract,
    "Mul": np.multiply,
    "Div": np.divide,
    "Max": np.maximum,
    "Pow": np.power,
    "Log": np.log,
    "Exp": np.exp,
    "ReduceMax": np.max,
    "ReduceMin": np.min,
    "ReduceMean": np.mean,
}


def product_summed_in_half(left, right):
    total = np.float16(0)
    for index in range(left.shape[-1]):
        term = left[..., index, None].astype("f4") * right[..., None, index, :]
        total = (total + term).astype("f2")
    return total


def unkind_step(step, values):
    first = values[0]
    match step.op:
        case "MatMul":
            return product_summed_in_half(*values) if first.dtype == "f2" else first @ values[1]
        case "Cast":
            return first.astype(onnx.helper.tensor_dtype_to_np_dtype(step.attributes["to"]))
        case "Reshape":
            return first.reshape(values[1])
        case "Transpose":
            return first.T
        case "Slice":
            return first.take(range(values[1][0], values[2][0]), values[3][0])
        case "Concat":
            return np.concatenate(values, step.attributes["axis"])
        case "ReduceMax" | "ReduceMin" | "ReduceMean":
            return UFUNCS[step.op](first, axis=step.attributes["axes"][0], keepdims=True)
    return UFUNCS[step.op](*values)


def unkind_runtime(data):
    """As the worst chips do, it sums products in float16, and takes subnormals for 0."""
    graph = list_graph(data)

    def run(inputs):
        tensors = graph.constants | inputs
        for step in graph.steps:
            result = np.asarray(unkind_step(step, [tensors[name] for name in step.inputs]))
            assert np.isfinite(result).all(), step
            if result.dtype == "f2":
                result = result * (np.abs(result) >= np.finfo("f2").tiny)
            tensors[step.output] = result
        return [tensors[name] for name in graph.outputs]

    return run


@pytest.mark.parametrize(
    "flags",
    [
        "--mode pair",
        "--mode single --input grey8",
        "--reference good.npy",
        "--mode single --luminance 2 --border aperture --psi 4",
        "--input bayer16 --black-level 64 --white-level 1023 --mode single",
        pytest.param("--colour --input rgb8", marks=pytest.mark.slow),
        pytest.param("--colour --mode single", marks=pytest.mark.slow),
        pytest.param("--colour --reference good.npy", marks=pytest.mark.slow),
        pytest.param("--fps 240 --luminance 100 --size 32x24", marks=pytest.mark.slow),
        pytest.param("--fps 30 --colour --size 32x24", marks=pytest.mark.slow),
    ],
)
def test_every_mode_and_observer_holds_on_an_unkind_chip(cli, flags):
    np.save("good.npy", texture((48, 64)))
    assert "In reference" in cli(EXPORT, flags).out
    data = Path("m.onnx").read_bytes()
    onnx.checker.check_model(onnx.load_from_string(data), full_check=True)
    suite = open_suite(data)
    assert suite.tolerance == (0.01, 0.1)
    assert [each for each in suite.check(unkind_runtime(data)) if each.diverges_at] == []


@given(strategies.shapes, strategies.ppds, st.floats(-3, 1), st.floats(-6, 6), st.booleans())
@settings(max_examples=15)
def test_it_reads_as_the_reference_in_onnxs_own_evaluator(shape, ppd, power, scale, is_single):
    reference = (10**scale * texture(shape)).astype(np.float32)
    blemish = spot(shape, shape[1] / 3, shape[0] / 2, sigma=4, contrast=10**power)
    test = (reference * blemish).astype(np.float32)
    spec = ModelSpec("single" if is_single else "pair", shape[1], shape[0], ppd, half=True)
    inputs = {"test": test} if is_single else {"test": test, "reference": reference}
    (jnd,) = ReferenceEvaluator(build_model(spec)).run(["jnd"], inputs)
    expected = visibility(test, inputs.get("reference"), ppd).jnd
    assert abs(jnd.item() - expected) <= 0.01 * expected + 0.1


@pytest.mark.parametrize("observer", [Observer(), Observer.colour()])
def test_its_products_are_in_float16_and_its_ports_are_not(observer):
    spec = ModelSpec("pair", 160, 120, (40, 40), observer, half=True)
    data = build_model(spec)
    graph = list_graph(data)
    work = {"float16": 0, "float32": 0}
    for step in graph.steps:
        if step.op == "MatMul":
            (weights,) = (graph.constants[name] for name in step.inputs if name in graph.constants)
            work[weights.dtype.name] += graph.size(step.output) * graph.shapes[step.inputs[0]][-1]
    assert work["float32"] < 0.02 * work["float16"]  # XYZ is parted into planes by a product.
    ports = onnx.load_from_string(data).graph
    assert {port.type.tensor_type.elem_type for port in (*ports.input, *ports.output)} == {1}
    assert len(data) < len(build_model(replace(spec, half=False)))


def test_bad_input_never_reads_as_a_number():
    evaluator = ReferenceEvaluator(build_model(ModelSpec("pair", 32, 24, (30, 30), half=True)))
    good = texture((24, 32)).astype(np.float32)
    pairs = [(good, 0 * good), (0 * good, 0 * good)]
    for value in (np.nan, np.inf):
        spoilt = good.copy()
        spoilt[10, 20] = value
        pairs += [(spoilt, good), (good, spoilt)]
    with np.errstate(all="ignore"):
        jnds = [evaluator.run(["jnd"], {"test": t, "reference": r})[0] for t, r in pairs]
    assert not np.isfinite(jnds).any()


def test_parity_says_which_runtime_widens_it(cli):
    cli(EXPORT)
    records = cli("parity m.onnx --json").records
    assert all(record["passed"] for record in records)
    widened = {record["runtime"]: record["widened"] for record in records}
    assert widened == {"onnxruntime": True, "reference": False}
    assert "widened float16 to float32" in cli("parity m.onnx --runtime onnxruntime").out


def test_what_cannot_take_it_says_so(cli):
    cli(EXPORT, "--mode single")
    np.save("a.npy", texture((48, 64)))
    assert cli("inspect a.npy --model m.onnx").refused("without --half")
    assert cli(EXPORT, "--target c").refused("takes float32")
    assert cli(EXPORT, "--measure nill").refused("--half")
    assert "no float16 model" in cli("parity m.onnx --runtime litert").out


def test_a_model_of_format_5_opens_and_reads_as_it_did():
    """Written by: sso-edge export --ppd 12 --half --input bayer16 --bayer GBRG --black-level 64
    --white-level 1023 --flat-field flat.npy, where flat.npy is `flat` below."""
    flat = 64 + 600 * np.tile([[1, 0.6], [0.5, 1]], (8, 12)) * np.linspace(1, 0.7, 24)
    words = [np.rint(64 + (flat - 64) * each) for each in (spot((16, 24), 12, 8, 3, -0.3), 1)]
    reading = load_model(STORED).measure(*(each.astype(np.uint16) for each in words))
    blurred_spot = spot((16, 24), 12, 8, 9.5**0.5, -0.3 * 9 / 9.5)  # by the mosaic's (1, 2, 1)
    assert reading.jnd == pytest.approx(visibility(blurred_spot, 1, 12).jnd, rel=0.02)


def test_a_colour_model_is_blind_to_no_tint():
    spec = ModelSpec("pair", 48, 32, (30, 30), Observer.colour(), half=True)
    reference = coloured_texture((32, 48)).astype(np.float32)
    test = reference * np.array([1.004, 1, 1], np.float32)
    (jnd,) = ReferenceEvaluator(build_model(spec)).run(
        ["jnd"], {"test": test, "reference": reference}
    )
    expected = visibility(test, reference, 30, observer=Observer.colour()).jnd
    assert jnd.item() == pytest.approx(expected, rel=0.01)
