import json
import os
from itertools import product
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

from sso_export.runtimes import NAMES, isolation, runtime_module
from sso_export.runtimes.c_source import GENERATED_MARK
from tests.needs import missing
from tests.scenes import texture
from tests.sso_export.damage import damage

EXPORT = "export --size 97x64 --ppd 30"
# Each starts a process and converts a model, so `make test` tries only ONNX Runtime.
each_runtime = pytest.mark.parametrize(
    "name",
    [n if n == "onnxruntime" else pytest.param(n, marks=pytest.mark.slow) for n in NAMES],
)


def require(name):
    try:
        runtime_module(name).version()
    except (FileNotFoundError, ImportError):
        missing(runtime_module(name).INSTALL)


MODELS = [
    "--mode pair",
    "--mode single --size 320x243 --ppd 80",
    "--reference good.npy",
    "--prefilter --downsample 2 3 --crop 5 4 80 55 --border margin --psi 4 --lscale inf",
    "--luminance 0.3",
    "--reference good.npy --luminance 500 --ppd 70",
    "--input rgb8 --border aperture",
    "--input grey8 --transfer 2.2 --mode single --auto-reference uniform",
    "--colour --size 120x64",
    "--colour --mode single --luminance 300 --border aperture",
    "--colour --reference good.npy",
    "--colour --input rgb8 --mode single",
]
# `make test` runs every model in ONNX Runtime, and two of them in OpenCV.
QUICK = {("onnxruntime", flags) for flags in MODELS} | {
    ("opencv", MODELS[3]),
    ("opencv", MODELS[6]),
}


@pytest.mark.parametrize(
    ("name", "flags"),
    [
        case if case in QUICK else pytest.param(*case, marks=pytest.mark.slow)
        for case in product(NAMES, MODELS)
    ],
)
def test_every_runtime_agrees_with_the_reference(cli, name, flags):
    require(name)
    np.save("good.npy", texture((64, 97)))
    cli(EXPORT, flags, "-o m.onnx")
    result = cli("parity m.onnx --json --runtime", name)
    assert [case["passed"] for case in result.records] == [True] * (
        26 if "--colour" in flags else 20
    ), result.out
    assert result.status == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", [name for name in NAMES if name != "tract"]
)  # See docs/quality.md.
def test_nills_measure_takes_the_same_path_to_other_runtimes(cli, name):
    require(name)
    assert "PASS: all 20" in cli(EXPORT, "--measure nill -o m.onnx --target", name).out


@each_runtime
def test_every_runtime_fails_with_a_corrupted_constant(cli, name):
    require(name)
    cli(EXPORT, "-o m.onnx")
    damage("filtered_difference", 1.002)
    result = cli("parity m.onnx --runtime", name)
    assert (result.status, result.out.split()[-1]) == (1, "filtered_difference.")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "output", "written"),
    [
        ("openvino", "m.xml", ["m.bin", "m.xml"]),
        ("ncnn", "m.onnx", ["m.ncnn.bin", "m.ncnn.param", "m.onnx"]),
        ("ncnn", "m.param", ["m.ncnn.bin", "m.param"]),
        ("mnn", "m.mnn", ["m.mnn"]),
        ("litert", "m", ["m.tflite"]),
        ("c", "m.c", ["m.c", "m.h"]),
        ("web", "m.onnx", ["m.onnx"]),
    ],
)
def test_a_target_is_run_before_its_own_files_are_written(cli, name, output, written):
    require(name)
    for _ in ("new", "again"):
        assert "PASS: all 20" in cli(EXPORT, "--target", name, "-o", output).out
    assert sorted(map(str, Path().iterdir())) == written


def test_the_written_files_stand_alone(cli):
    require("litert")
    from ai_edge_litert.interpreter import Interpreter

    from sso_edge import visibility

    cli(EXPORT, "--mode single --target litert -o m.tflite")
    image = texture((64, 97)).astype(np.float32)
    found = Interpreter("m.tflite").get_signature_runner()(test=image)["jnd"]
    assert found == pytest.approx(visibility(image, ppd=30).jnd, rel=1e-4)


@pytest.mark.parametrize(
    ("spoilt", "cause"),
    [
        ("-Dpowf=hypotf", "cases differ"),
        pytest.param("-Dpowf=undefined", "undefined", marks=pytest.mark.slow),
    ],
)
def test_a_converter_that_exits_0_on_a_broken_model_writes_nothing(cli, monkeypatch, spoilt, cause):
    require("c")
    monkeypatch.setenv("CC", f"cc {spoilt}")
    result = cli(EXPORT, "--size 24x16 --target c -o m.c")
    assert result.refused(cause, status=1)
    assert list(Path().iterdir()) == []


def test_a_runtime_that_crashes_is_a_failure(cli):
    cli(EXPORT, "-o m.onnx")
    with (
        isolation.isolated("onnxruntime", Path("m.onnx").read_bytes()) as loaded,
        pytest.raises(isolation.RuntimeFailure, match="abruptly"),
    ):
        loaded.call(os._exit, 1)


@pytest.mark.slow
def test_one_that_is_not_installed_never_passes(cli, monkeypatch):
    monkeypatch.setenv("CC", "no-such-compiler")
    monkeypatch.setattr("sso_export.checking.NAMES", ("onnxruntime", "c"))
    cli(EXPORT, "--size 24x16 -o m.onnx")
    result = cli("parity m.onnx --runtime all --junit r.xml")
    assert "NOT RUN: sudo apt install gcc" in result.out
    assert (result.status, result.out.splitlines()[-1]) == (0, "1 passed, 0 failed, 1 not run.")
    suites = [
        (s.get("name"), s.get("tests"), s.get("skipped"))
        for s in ElementTree.parse("r.xml").getroot()
    ]
    assert suites == [("onnxruntime", "20", "0"), ("c", "1", "1")]

    named = cli("parity m.onnx --runtime c --json")
    assert named.refused("apt install gcc") and json.loads(named.out)["passed"] is False
    assert cli(EXPORT, "--target c -o m.c").refused("apt install gcc")


def test_junit_holds_each_failure(cli):
    cli(EXPORT, "-o m.onnx")
    damage("jnd", 1.01)
    failed = [
        c["case"] for c in cli("parity m.onnx --json --junit r.xml").records if not c["passed"]
    ]
    found = ElementTree.parse("r.xml").findall(".//testcase[failure]")
    assert [case.get("name") for case in found] == failed != []


def test_an_execution_provider_can_be_chosen(cli):
    cli(EXPORT, "-o m.onnx")
    assert cli("parity m.onnx --provider CPUExecutionProvider").status == 0
    assert cli("parity m.onnx --provider warp").refused("only cpu")
    assert cli("parity m.onnx --provider cpu --runtime c").refused("onnxruntime")


@each_runtime
@pytest.mark.parametrize("kind", ["luminance", "grey8"])
def test_bad_input_never_reads_as_a_number(cli, name, kind):
    require(name)
    cli(EXPORT, "--input", kind, "-o m.onnx")
    good = texture((64, 97)).astype(np.float32 if kind == "luminance" else np.uint8)
    pairs = [(good, 0 * good), (0 * good, 0 * good)]
    for value in [np.nan, np.inf] * (kind == "luminance"):
        spoilt = good.copy()
        spoilt[40, 70] = value
        pairs += [(spoilt, good), (good, spoilt)]
    with isolation.isolated(name, Path("m.onnx").read_bytes()) as loaded:
        readings = [loaded.run({"test": t, "reference": r})[0].item() for t, r in pairs]
    assert not np.isfinite(readings).any(), readings


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--target c -o app.onnx", "app.c is in the way"),
        ("--target c -o app.c", "app.c is in the way"),
        ("--target openvino -o app.onnx", "app.bin is in the way"),
        ("--target ncnn -o new.bin", "must end in .param"),
        ("-o new.tflite", "--target litert"),
        ("--target c -o .", "folder"),
    ],
)
def test_a_users_files_are_kept(cli, flags, cause):
    for name in ("app.c", "app.h", "app.bin"):
        Path(name).write_text("mine")
    assert cli(EXPORT, flags).refused(cause)
    assert [path.read_text() for path in Path().iterdir()] == ["mine"] * 3


def test_c_that_a_user_has_added_to_is_kept(cli):
    Path("app.c").write_text(f"int mine;\n{GENERATED_MARK}")
    assert cli(EXPORT, "--target c -o app.c").refused("app.c is in the way")
