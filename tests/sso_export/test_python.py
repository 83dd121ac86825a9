"""Export and parity from Python."""

from pathlib import Path

import pytest

from sso_edge import InputError, Observer, load_model
from sso_export import ParityError, check_parity, export_model
from tests.sso_export.damage import damage

SMALL = {"size": (48, 32), "ppd": 30}


@pytest.mark.parametrize(
    ("settings", "flags"),
    [
        ({"ppd": (30, 20), "mode": "single"}, "--ppd 30x20 --mode single"),
        ({"setup": "phone", "beta": 3, "masking": False}, "--setup phone --beta 3 --no-masking"),
        ({"ppd": 30, "observer": Observer.adapted(5)}, "--ppd 30 --luminance 5"),
        ({"ppd": 30, "measure": "nill", "block": 8}, "--ppd 30 --measure nill --block 8"),
    ],
)
def test_python_writes_the_commands_bytes(cli, settings, flags):
    assert export_model("a.onnx", size=(48, 32), **settings).paths == (Path("a.onnx"),)
    cli("export --size 48x32 -o b.onnx", flags)
    assert Path("a.onnx").read_bytes() == Path("b.onnx").read_bytes()
    result = check_parity("a.onnx", runtime="onnxruntime")
    assert (result.passed, result.worst_error < 1e-4) == (True, True)
    assert list(result.records()) == cli("parity b.onnx --json").records


def test_a_damaged_model_or_a_missing_runtime_does_not_pass(cli, monkeypatch):
    export_model("m.onnx", **SMALL)
    monkeypatch.setenv("CC", "no-such-compiler")
    assert not check_parity("m.onnx", runtime=["onnxruntime", "c"]).passed
    damage("jnd", 1.01)
    result = check_parity("m.onnx")
    assert (result.passed, str(result).endswith("diverge is jnd.")) == (False, True)


def test_a_model_that_fails_its_target_is_not_written(cli, monkeypatch):
    monkeypatch.setattr("sso_export.parity.measures.NillSuite.unit", -1e4)
    with pytest.raises(ParityError, match="nothing was written"):
        export_model("m.onnx", measure="nill", **SMALL)
    assert list(Path().iterdir()) == []


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"ppd": None}, "how large the image looks"),
        ({"mode": "both"}, "not one of pair"),
        ({"sise": "8x8"}, "did you mean size"),
        ({"bundle": "b"}, "either -o"),
        ({"block": 8}, "--measure nill"),
        ({"measure": "nill", "beta": 3}, "no observer"),
        ({"adapted": True}, "--luminance 200"),
    ],
)
def test_bad_settings_write_nothing(cli, settings, cause):
    with pytest.raises(InputError, match=cause):
        export_model("m.onnx", **SMALL | settings)
    assert list(Path().iterdir()) == []


def test_an_unknown_runtime_is_named(cli):
    export_model("m.onnx", **SMALL)
    assert load_model("m.onnx").spec.shape == (32, 48)
    with pytest.raises(InputError, match="'coreml' is not one of"):
        check_parity("m.onnx", runtime="coreml")
