"""What only a separate process can show: imports, signals, pipes and terminals."""

import ast
import json
import os
import pty
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

import sso_device
import sso_edge
import sso_export
from tests.scenes import texture

DEMO = [sys.executable, "-m", "sso_edge", "live", "--source", "demo", "--calibration", "none"]
PIPES = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}


def run_after(preamble, command, **options):
    code = f"import os, sys\n{preamble}\nfrom sso_edge.commands.main import main\nsys.exit(main())"
    return subprocess.run([sys.executable, "-c", code, *command.split()], **PIPES, **options)


def test_no_package_imports_from_above():
    floors = [package.__name__ for package in (sso_edge, sso_export, sso_device)]
    for floor, package in enumerate((sso_edge, sso_export)):
        for path in Path(package.__file__).parent.rglob("*.py"):
            for node in ast.walk(ast.parse(path.read_text())):
                if isinstance(node, ast.Import | ast.ImportFrom):
                    names = [getattr(node, "module", ""), *(alias.name for alias in node.names)]
                    assert not {name.split(".")[0] for name in names} & set(floors[floor + 1 :])


def test_a_packages_root_holds_few_modules():
    for package in (sso_edge, sso_export, sso_device):
        assert len(list(Path(package.__file__).parent.glob("[!_]*.py"))) <= 8


def test_the_graph_shares_no_pipeline_code_with_the_reference():
    code = "import sys, sso_export.graph.build; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"sso_edge.vision.reference", "sso_edge.vision.convolution"} & set(loaded)


def test_help_needs_no_numpy():
    result = run_after("sys.modules['numpy'] = None", "live --help")
    assert (result.returncode, result.stderr) == (0, "")
    assert "--viewing-distance" in result.stdout


def test_a_given_model_needs_no_onnx_package(cli):
    np.save("a.npy", texture((6, 8)))
    cli("export --size 8x6 --ppd 30 --mode single -o m.onnx")
    given = run_after("sys.modules['onnx'] = None", "live --source a.npy --json --model m.onnx")
    assert json.loads(given.stdout)["jnd"] > 0
    for command in ("live --source a.npy --ppd 30", "parity m.onnx"):
        refused = run_after("sys.modules['onnx'] = None", command)
        assert (refused.returncode, refused.stderr.count("\n")) == (2, 1)
        assert "onnx package" in refused.stderr


def test_telemetry_is_off_before_onnxruntime_loads_and_no_socket_is_opened():
    watch = (
        "def watch(event, arguments):\n"
        "    if event == 'import' and arguments[0] == 'onnxruntime':\n"
        "        print(os.environ.get('ORT_DISABLE_TELEMETRY'), file=sys.stderr)\n"
        "    if event.startswith('socket.'):\n"
        "        print(event, file=sys.stderr)\n"
        "sys.addaudithook(watch)\n"
        "del os.environ['ORT_DISABLE_TELEMETRY']"
    )
    assert run_after(watch, "live --source demo --calibration none --frames 1").stderr == "1\n"


@pytest.mark.parametrize(
    "ending", [pytest.param(signal.SIGINT, marks=pytest.mark.slow), signal.SIGTERM, "closed pipe"]
)
def test_live_ends_cleanly(ending):
    def allow_interrupts():  # A shell's background job ignores them.
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    with subprocess.Popen([*DEMO, "--json"], preexec_fn=allow_interrupts, **PIPES) as process:
        try:
            assert json.loads(process.stdout.readline())["simulated"]
            if ending == "closed pipe":
                process.stdout.close()
            else:
                process.send_signal(ending)
            assert process.wait(60) == 0
            assert process.stderr.read() == ""
        finally:
            process.kill()


def test_a_full_disk_under_the_output_is_one_line():
    with Path("/dev/full").open("w") as full:
        result = subprocess.run([*DEMO, "--frames", "1"], **(PIPES | {"stdout": full}))
    assert (result.returncode, result.stderr.count("\n")) == (2, 1)
    assert "No space left" in result.stderr


@pytest.mark.parametrize("encoding", [pytest.param("utf-8", marks=pytest.mark.slow), "latin-1"])
def test_a_terminal_gets_the_meter_and_its_cursor_back(encoding):
    ours, theirs = pty.openpty()
    environment = os.environ | {"TERM": "xterm", "PYTHONIOENCODING": encoding}
    process = subprocess.Popen([*DEMO, "--frames", "3"], stdout=theirs, env=environment)
    os.close(theirs)
    shown = b""
    with suppress(OSError):  # This is how a terminal says that its other end has closed.
        while chunk := os.read(ours, 4096):
            shown += chunk
    os.close(ours)
    assert process.wait(60) == 0
    assert b"obvious" in shown or b"clearly visible" in shown
    assert b"simulated: " in shown
    assert b"??" not in shown
    assert shown.rfind(b"\x1b[?25h") > shown.rfind(b"\x1b[?25l")
