import numpy as np
import pytest

from tests.scenes import texture
from tests.sso_export.damage import damage

EXPORT = "export --size 97x64 --ppd 30 -o m.onnx"


@pytest.mark.parametrize(
    "flags",
    [
        "--mode pair",
        "--mode single",
        "--reference good.npy",
        "--mode single --auto-reference uniform --border aperture --psi 4 --final-power 0.5",
        "--prefilter --downsample 2 3 --crop 5 4 80 55 --mask-scaling sum --mask-a 3",
        "--reference good.npy --lscale inf --border margin --surround 0.5 --no-masking",
        # The local mean is a sliver of the image's mean, which subtraction would lose.
        "--mode single --crop 0 0 60 2 --ppd 266 --reference-edges padded",
        "--crop 11 3 2 4 --ppd 250 --border margin",
        "--ppd 17 --lscale 0.58 --local-mean-edges padded --csf-p 1.4 --csf-loss 0.3",
    ],
)
def test_a_good_model_passes_from_its_file_alone(cli, tmp_path, flags):
    np.save("good.npy", texture((64, 97)))
    assert cli(EXPORT, flags).status == 0
    (tmp_path / "good.npy").unlink()
    result = cli("parity m.onnx")
    assert result.status == 0, result.out
    assert result.out.endswith("PASS: all 20 cases agree with the reference.\n")


@pytest.mark.parametrize(
    "stage", ["adaptation", "filtered_difference", "mask_squared", "jnd_map", "jnd"]
)
def test_the_first_stage_to_diverge_is_named(cli, stage):
    cli(EXPORT, "--lscale 0.7")
    damage(stage, 1.002)
    result = cli("parity m.onnx")
    assert result.status == 1
    assert result.out.endswith(f"The first stage to diverge is {stage}.\n")


def test_a_folded_constant_is_checked_too(cli):
    np.save("good.npy", texture((64, 97)))
    cli(EXPORT, "--reference good.npy")
    damage("mask_squared", 1.002)
    assert {case["diverges_at"] for case in cli("parity m.onnx --json").records} == {
        None,
        "mask_squared",
    }


def test_nan_fails_and_stays_valid_json(cli):
    cli(EXPORT)
    damage("jnd", np.nan)
    result = cli("parity m.onnx --json")
    assert result.status == 1
    assert {(case["model_jnd"], case["passed"]) for case in result.records} == {(None, False)}


def test_a_file_that_is_no_model_is_bad_input(cli, tmp_path):
    (tmp_path / "m.onnx").write_text("not a model")
    assert cli("parity m.onnx").refused("m.onnx is not a usable ONNX model")
