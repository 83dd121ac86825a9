"""A C bundle's card against Arm's compiler, and its self-check on an emulated Cortex-M."""

import re
import shutil
import subprocess
from pathlib import Path

import pytest

from benchmarks.microcontroller import CORTEX_M4_COMPILER, flash_bytes
from sso_edge.models.spec import ModelSpec
from sso_export.bundles.footprint import footprint_of
from sso_export.graph.build import build_model
from sso_export.graph.listing import list_graph
from sso_export.runtimes.c_source import translate_to_c
from tests.needs import program

ROOT = Path(__file__).parents[3]


@pytest.mark.parametrize("kind", ["grey8", "luminance"])
def test_a_small_model_fits_160_kib_of_flash_and_16_bytes_a_pixel(kind, tmp_path):
    graph = list_graph(build_model(ModelSpec("single", 160, 120, (40, 40), input=kind)))
    assert footprint_of(graph).workspace_bytes <= 16 * 160 * 120
    program("arm-none-eabi-gcc")
    (tmp_path / "model.c").write_text(translate_to_c(graph).source)
    assert flash_bytes(tmp_path / "model.c") <= 160 * 1024


@pytest.mark.slow
@pytest.mark.parametrize("flags", ["--mode single --input grey8", "--colour --fps 60"])
def test_the_card_gives_the_memory_that_the_compiler_does(cli, flags):
    program("arm-none-eabi-gcc")
    assert cli("export --size 64x48 --ppd 30 --target c --bundle b", flags).status == 0
    rows = re.findall(r"\| (?:Flash|RAM) \| (\w+) \| ([\d,]+) ", Path("b/README.md").read_text())
    card = {name: int(number.replace(",", "")) for name, number in rows}

    subprocess.run([*CORTEX_M4_COMPILER, "-O0", "-c", "b/model.c", "b/check.c"], check=True)
    listed = subprocess.check_output(["arm-none-eabi-nm", "-S", "model.o", "check.o"], text=True)
    sizes = {name: int(size, 16) for size, name in re.findall(r"(?m)^\w+ (\w+) \w (.*)", listed)}
    tables = [size for name, size in sizes.items() if re.fullmatch(r"table\d+|weights", name)]
    assert card["Constants"] == sum(tables)
    assert card["Workspace"] == sizes["workspace"]
    frames = 6 if "--fps" in flags else 1
    assert card["Inputs"] == sizes["inputs"] / frames + sizes.get("state", 0)
    assert card["Outputs"] == sizes["outputs"] / frames + sizes.get("next_state", 0)
    assert card["Code"] == pytest.approx(flash_bytes(Path("b/model.c")) - sum(tables), rel=0.3)

    subprocess.run([*CORTEX_M4_COMPILER, "-fstack-usage", "-c", "b/model.c"], check=True)
    stack_frames = [int(line.split()[1]) for line in Path("model.su").read_text().splitlines()]
    assert sum(sorted(stack_frames)[-3:]) < card["Stack"]  # No call is deeper than three.


@pytest.mark.slow
@pytest.mark.parametrize("cpu", ["cortex-m4", "cortex-m7"])
def test_a_bundle_checks_itself_on_an_emulated_cortex_m(cli, cpu):
    program("arm-none-eabi-gcc")
    program("qemu-system-arm")

    def emulate():
        command = [ROOT / "tools" / "emulate_cortex_m.sh", "b", cpu]
        return subprocess.run(command, capture_output=True, text=True, timeout=300)

    assert emulate().returncode == 2
    cli("export --size 53x41 --ppd 30 --target c --bundle b")
    result = emulate()
    assert (result.returncode, result.stdout.count(" ok")) == (0, 20), result.stderr
    assert cli("parity b/model.onnx --outputs b").status == 0
    shutil.copy("b/cases/03.expected", "b/cases/02.expected")
    result = emulate()
    assert (result.returncode, result.stdout.count(" FAIL")) == (1, 1)


@pytest.mark.slow
@pytest.mark.parametrize("version", [1, 2])
def test_the_example_still_checks_a_bundle_of_each_format(version, tmp_path):
    shutil.unpack_archive(ROOT / "tests" / "stored" / f"bundle_format_{version}.zip", tmp_path)
    code = translate_to_c(list_graph((tmp_path / "model.onnx").read_bytes()))
    (tmp_path / "model.c").write_text(code.source)
    (tmp_path / "model.h").write_text(code.header)
    check = ROOT / "export" / "examples" / "check.c"
    subprocess.run([program("cc"), "-I.", check, "model.c", "-lm"], cwd=tmp_path, check=True)
    subprocess.run("./a.out", cwd=tmp_path, check=True)
