"""`parity --converted`: the very file that will ship, whoever made it."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import onnx
import pytest
from onnx import numpy_helper

import sso_export
from sso_export.parity.measures import open_suite
from sso_export.runtimes.ports import OpenFile, Port, as_run
from tests.sso_export.runtimes.test_runtimes import require

EXPORT = "export --size 64x48 --ppd 30"


def test_a_renamed_and_optimised_copy_passes_and_another_model_fails(cli):
    cli(EXPORT, "-o m.onnx")
    model = onnx.compose.add_prefix(onnx.load("m.onnx"), "net/")
    del model.metadata_props[:]
    model.graph.output.reverse()
    onnx.save(model, "copy.onnx")
    result = cli("parity m.onnx --converted copy.onnx")
    assert (result.status, result.out.split(",")[0]) == (0, "copy.onnx")
    cli(EXPORT, "--ppd 31 -o other.onnx")
    assert cli("parity m.onnx --converted other.onnx").status == 1
    assert sso_export.check_parity("m.onnx", converted="other.onnx", tolerance=0.15).passed
    cli(EXPORT, "--size 32x24 -o small.onnx")
    assert "its input test is (24, 32)" in cli("parity m.onnx --converted small.onnx").out


def test_a_plain_conversion_to_float16_fails_though_onnx_runtime_widens_it(cli):
    cli(EXPORT, "--input grey8 --mode single -o m.onnx")
    model = onnx.load("m.onnx")
    for tensor in model.graph.initializer:
        if tensor.data_type == onnx.TensorProto.FLOAT:
            values = numpy_helper.to_array(tensor).astype(np.float16)
            tensor.CopyFrom(numpy_helper.from_array(values, tensor.name))
    model.graph.node[0].attribute[0].i = onnx.TensorProto.FLOAT16  # the Cast
    for port in model.graph.output:
        port.type.tensor_type.elem_type = onnx.TensorProto.FLOAT16
    onnx.save(model, "half.onnx")
    result = cli("parity m.onnx --converted half.onnx --tolerance 20% --json")
    true_half = [record for record in result.records if record["runtime"] == "reference"]
    assert result.status == 1 and None in [record["model_jnd"] for record in true_half]
    assert result.records[0]["widened"]


def test_a_model_quantised_into_blindness_fails_at_any_tolerance(cli):
    from onnxruntime.quantization import CalibrationDataReader, quantize_static

    cli(EXPORT, "--input grey8 -o m.onnx")
    frames = (case.inputs for case in open_suite(Path("m.onnx").read_bytes()).cases())

    class Cases(CalibrationDataReader):
        def get_next(self):
            return next(frames, None)

    quantize_static("m.onnx", "int8.onnx", Cases())
    result = cli("parity m.onnx --converted int8.onnx --tolerance 20% --json")
    (faint,) = (record for record in result.records if record["case"] == "near threshold")
    assert (result.status, faint["passed"]) == (1, False)
    assert cli("parity m.onnx --converted int8.onnx --tolerance 50%").refused("at most 20%")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("target", "name"),
    [("litert", "a.tflite"), ("openvino", "a.xml"), ("ncnn", "a.ncnn.param"), ("mnn", "a.mnn")],
)
def test_each_format_is_run_from_its_own_file(cli, target, name):
    require(target)
    sensor = "--input bayer16 --black-level 64 --white-level 1023"
    assert cli(EXPORT, sensor, "-o a.onnx --target", target).status == 0
    cli(EXPORT, sensor, "--ppd 33 -o other.onnx")
    assert cli("parity a.onnx --converted", name).status == 0
    assert "cases differ" in cli("parity other.onnx --tolerance 1% --converted", name).out
    Path(name).write_bytes(Path(name).read_bytes()[:100])
    assert cli("parity a.onnx --converted", name).status == 1


@pytest.mark.slow
def test_openvinos_compressed_weights_need_a_tolerance(cli):
    require("openvino")
    cli(EXPORT, "-o m.onnx")
    convert = "import openvino as o; o.save_model(o.Core().read_model('m.onnx'), 'm.xml')"
    hidden = "import sys; sys.modules['openvino_telemetry'] = None; "
    subprocess.run([sys.executable, "-c", hidden + convert], check=True)
    assert cli("parity m.onnx --converted m.xml").status == 1
    assert cli("parity m.onnx --converted m.xml --tolerance 1%").status == 0


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--converted m.engine", ".onnx, .tflite"),
        ("--converted gone.tflite", "no file gone.tflite"),
        ("--converted m.xml", "no file m.bin"),
        ("--converted junk.onnx", "not a usable ONNX model"),
        ("--converted m.onnx --runtime ncnn", "onnxruntime or reference"),
        ("--converted m.onnx --outputs .", "does not go with --outputs"),
        ("--tolerance much", "0.2 or 20%"),
    ],
)
def test_bad_input_is_named(cli, flags, cause):
    cli(EXPORT, "-o m.onnx")
    Path("m.xml").touch()
    Path("junk.onnx").write_text("not a model")
    assert cli("parity m.onnx", flags).refused(cause)


def test_ports_are_fitted_by_name_shape_and_quantisation():
    ports = [
        Port("serving_default_reference:0", (1, 3, 2, 4), np.int8, step=0.5, zero=-100),
        Port("serving_default_test:0", (1, 2, 4, 3), np.float16),
    ]
    image = np.arange(24.0).reshape(2, 4, 3)
    run = as_run(OpenFile(ports, lambda fed: {"a": fed[0], "b": fed[1][0, 0]}), ["jnd", "jnd_map"])
    small, large = run({"test": image, "reference": 2 * image})
    assert np.array_equal(small, image[0])
    assert np.array_equal(large[0], 4 * image.transpose(2, 0, 1) - 100)


@pytest.mark.slow
def test_a_script_needs_no_main_guard(tmp_path):
    require("c")
    script = """import sso_export
print("once")
sso_export.export_model("m.c", size=(24, 16), ppd=30, target="c")
"""
    (tmp_path / "plain.py").write_text(script)
    for how, text in ((["plain.py"], None), (["-"], script)):  # A notebook has no file either.
        done = subprocess.run(
            [sys.executable, *how], input=text, cwd=tmp_path, capture_output=True, text=True
        )
        assert (done.returncode, done.stdout, done.stderr) == (0, "once\n", "")
    assert (tmp_path / "m.h").exists()
