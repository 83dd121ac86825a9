"""A wrong port never passes `parity`, whatever then happens to the output that shows it."""

import shutil
from pathlib import Path

import numpy as np
from hypothesis import given, settings, strategies as st

import sso_export


@settings(max_examples=15)
@given(
    damage=st.sampled_from(["remove", "cut", "blank", "nan", "lengthen"]),
    share=st.floats(0, 0.99),
)
def test_a_damaged_output_never_passes(cli, damage, share):
    if not Path("b").exists():
        sso_export.export_model(bundle=Path("b"), size=(32, 24), ppd=30)
        for expected in Path("b/cases").glob("*.expected"):
            shutil.copy(expected, expected.with_suffix(".out"))
        assert cli("parity b/model.onnx --outputs b").status == 0

    expected = max(Path("b/cases").glob("*.expected"), key=lambda path: np.fromfile(path, "<f4")[0])
    wrong = 1.1 * np.fromfile(expected, "<f4")
    kept = round(share * len(wrong))
    if damage in ("blank", "nan"):
        wrong[:kept] = 0 if damage == "blank" else np.nan
    data = wrong.tobytes()
    output = expected.with_suffix(".out")
    output.write_bytes({"cut": data[: 3 * kept], "lengthen": data + data[:kept]}.get(damage, data))
    if damage == "remove":
        output.unlink()
    assert cli("parity b/model.onnx --outputs b").status in (1, 2)
