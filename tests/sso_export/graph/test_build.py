import json
import os
import subprocess
import sys

import numpy as np
import onnx
import pytest
from hypothesis import example, given, settings, strategies as st
from onnx.reference import ReferenceEvaluator

from sso_edge import Observer, load_model, visibility
from sso_edge.models.model import open_model
from sso_edge.models.spec import MODES, ModelSpec
from sso_export.graph.build import build_model
from tests import strategies
from tests.scenes import coloured_texture, make_model, spot, texture

OPERATORS = {
    *("Add", "Sub", "Mul", "Div", "Max", "Pow", "Log", "Exp", "MatMul"),
    *("Reshape", "Transpose", "Slice", "Concat", "ReduceMax", "ReduceMean", "ReduceMin"),
}


@st.composite
def specs(draw):
    shape, mode = draw(strategies.shapes), draw(st.sampled_from(MODES))
    observer = Observer(**draw(strategies.observer_options(shape)))
    return ModelSpec(mode, shape[1], shape[0], draw(strategies.ppds), observer)


def light(spec, *options):
    return (coloured_texture if spec.observer.chroma else texture)(spec.shape, *options)


def build(spec):
    return build_model(spec, light(spec) if spec.mode == "fixed" else None)


CONTRASTS = st.sampled_from([0.003, 0.05, 1.0])


@given(specs(), CONTRASTS)
@example(ModelSpec("pair", 331, 211, (80, 80)), 0.05)  # primes
@example(ModelSpec("single", 525, 243, (15, 15)), 0.05)  # odd, in several stages
@settings(max_examples=60)
def test_graph_and_reference_agree(spec, contrast):
    assert_graph_and_reference_agree(spec, contrast)


@pytest.mark.slow
@given(specs(), CONTRASTS)
@settings(max_examples=300)
def test_graph_and_reference_agree_for_many_observers(spec, contrast):
    assert_graph_and_reference_agree(spec, contrast)


def assert_graph_and_reference_agree(spec, contrast):
    reference = light(spec).astype(np.float32)
    blemish = spot(spec.shape, spec.width / 3, spec.height / 2, sigma=4, contrast=3 * contrast)
    test = ((reference * light(spec, 1, contrast) / 50).T * blemish.T).T.astype(np.float32)
    data = build(spec)
    model = open_model(data)
    reading = model.measure(test, reference if spec.mode == "pair" else None)
    expected = visibility(
        test, None if spec.mode == "single" else reference, spec.ppd, observer=spec.observer
    )
    assert abs(reading.jnd - expected.jnd) <= 1e-4 * expected.jnd + 1e-4
    dx, dy = np.array(reading.map_step) // expected.map_step
    assert np.abs(reading.map - expected.map[::dy, ::dx]).max() <= 1e-4 * expected.map.max() + 1e-4

    assert model.spec == spec
    proto = onnx.load_from_string(data)
    onnx.checker.check_model(proto, full_check=True)
    assert {node.op_type for node in proto.graph.node} <= OPERATORS


@pytest.mark.parametrize("mode", MODES)
def test_a_second_runtime_gives_the_same_reading(mode):
    spec = ModelSpec(mode, 90, 64, (40, 40))
    test, reference = (texture(spec.shape, seed).astype(np.float32) for seed in (1, 0))
    inputs = {"test": test} | ({"reference": reference} if mode == "pair" else {})
    (jnd,) = ReferenceEvaluator(build(spec)).run(["jnd"], inputs)
    expected = visibility(test, None if mode == "single" else reference, 40).jnd
    assert jnd.item() == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("mode", MODES)
def test_a_vga_model_is_small_and_describes_itself(mode):
    data = build(ModelSpec(mode, 640, 480, (80, 80)))
    assert len(data) < 6e6
    proto = onnx.load_from_string(data)
    assert (proto.ir_version, proto.opset_import[0].version) == (8, 17)
    shapes = {
        port.name: [side.dim_value for side in port.type.tensor_type.shape.dim]
        for port in (*proto.graph.input, *proto.graph.output)
    }
    inputs = {"test": [480, 640]} | ({"reference": [480, 640]} if mode == "pair" else {})
    assert shapes == inputs | {"jnd": [1], "jnd_map": [120, 160]}
    metadata = {entry.key: json.loads(entry.value) for entry in proto.metadata_props}
    assert metadata["sso_edge.format_version"] == 1
    assert metadata["sso_edge.map"] == {"origin": [0, 0], "step": [4, 4]}
    assert metadata["sso_edge.spec"]["observer"]["psi"] == "inf"


def test_a_flat_field_reads_nothing():
    assert make_model("single", (48, 64), 30).measure(np.full((48, 64), 0.1)).jnd == 0


@pytest.mark.parametrize("observer", [Observer(), Observer(beta=1, psi=1), Observer.colour()])
def test_equal_images_read_nothing(observer):
    spec = ModelSpec("pair", 64, 48, (30, 30), observer)
    reading = open_model(build(spec)).measure(light(spec), light(spec))
    assert (reading.jnd, reading.map.max()) == (0, 0)


def test_export_is_byte_for_byte_repeatable(tmp_path):
    np.save(tmp_path / "good.npy", texture((240, 320)))
    for run in "12":
        command = f"-m sso_edge export --ppd 40 --reference good.npy -o {run}.onnx".split()
        environment = os.environ | {"PYTHONHASHSEED": run, "OPENBLAS_NUM_THREADS": run}
        subprocess.run([sys.executable, *command], cwd=tmp_path, env=environment, check=True)
    assert (tmp_path / "1.onnx").read_bytes() == (tmp_path / "2.onnx").read_bytes()


def test_flags_reach_the_observer(cli):
    flags = "--lscale inf --no-masking --border margin --crop 1 2 30 20 --downsample 2 1"
    assert cli("export --size 40x30 --ppd 30x20 -o m.onnx", flags).status == 0
    observer = Observer(
        lscale=np.inf, masking=False, border="margin", crop=(1, 2, 30, 20), downsample=(2, 1)
    )
    assert load_model("m.onnx").spec == ModelSpec("pair", 40, 30, (30, 20), observer)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("", "--size"),
        ("--size 9000x10", "8192"),
        ("--size 8x6 --mode fixed", "--reference"),
        ("--size 8x6 --mode pair --reference good.npy", "--reference"),
        ("--size 6x8 --reference good.npy", "never resized"),
        ("--size 8x6 --transfer linear", "--transfer"),
        ("--reference missing.png", "No such file"),
        ("--reference black.npy", "black"),
        ("--reference good.npy -o good.npy", "good.npy is in the way"),
        ("--size 8x6 --beta 0", "beta must be"),
        ("--size 8x6 --crop 4 0 5 5", "crop"),
        ("--size 8x6 --border margin --mscale 90 --ppd 10000", "margin"),
        ("--size 8x6 -o nowhere/m.onnx", "cannot write"),
    ],
)
def test_a_bad_export_writes_nothing(cli, tmp_path, flags, cause):
    np.save("good.npy", np.ones((6, 8)))
    np.save("black.npy", np.zeros((6, 8)))
    assert cli("export --ppd 30 -o m.onnx", flags).refused(cause)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["black.npy", "good.npy"]
