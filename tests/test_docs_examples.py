"""Every example in the README and docs/, in order, with the simulator for a camera."""

import importlib.util
import re
import shlex
import shutil
import socket
import subprocess
import sys
from contextlib import ExitStack, chdir, closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import sso_export
from docs.draw_panel import draw_panel
from sso_device.cameras.simulated import SimulatedCamera
from sso_device.cameras.simulated_lens import Faults
from sso_edge.commands.main import make_parser
from sso_edge.images.encoding import linear_to_srgb
from sso_edge.sensor.optics import Setup
from tests.needs import missing, program
from tests.running import Running
from tests.sso_device.calibration.test_steps import LENS, write_dngs
from tests.sso_edge.desk.test_clips import panning
from tests.sso_edge.desk.test_photograph import SHAPE, photograph
from tests.sso_edge.images.test_raws import photograph_with_a_phone
from tests.sso_edge.quality.test_edge import edge
from tests.sso_edge.waveform.test_flicker import FILES as RECORDS
from tests.writers import video

ROOT = Path(__file__).parents[1]
PAGES = {
    path.name: path.read_text("utf-8") for path in [ROOT / "README.md", *ROOT.glob("docs/*.md")]
}
# These install, and so are run by .ci/run and by hand. Here, only what they name must exist.
INSTALLERS = ("pip", "sudo", "make", "python3", ".")
# The other pages run a sample of the same commands.
SLOW_PAGES = (
    "README.md",
    "calibration.md",
    "dashboard.md",
    "export.md",
    "microcontroller.md",
    "model.md",
    "python.md",
    "quality.md",
    "recipes.md",
    "survey.md",
)


def blocks(page):
    return re.findall(r"(?ms)^```(\w+)\n(.*?)^```", PAGES[page])


@pytest.fixture(scope="session")
def samples(tmp_path_factory):
    """A folder of the files that the examples take for granted."""
    folder = tmp_path_factory.mktemp("samples")
    with chdir(folder):
        write_samples()
    return folder


def write_samples():
    draw_panel().save("panel.png")
    for folder in ("new", "good"):
        Path(folder).mkdir()
    for name in ("panel.tif", "original.png", "packed.jpg", "good.png", "new/a.jpg", "good/a.png"):
        Image.open("panel.png").save(name)
    levels = 255 * linear_to_srgb(edge(shape=(360, 520), noise=0.002))
    Image.fromarray(levels.astype(np.uint8)).save("edge.tif")
    photograph("monitor.jpg", np.ones(SHAPE))
    photograph_with_a_phone()
    Path("scope.csv").write_text(RECORDS["Keysight"])
    for name, crf in (("packed.mp4", "35"), ("original.mp4", "10")):
        video(name, panning(4), codec="libx264", crf=crf)
    Path("lens.csv").write_text("cycles_per_pixel,mtf\n0,1\n0.5,0.3\n")
    for folder, signal in (("darks", 0), ("flats", 3000 * LENS), ("frames", 2000 * LENS)):
        write_dngs(folder, signal)
    Path("thresholds.csv").write_text(dict(blocks("evidence.md"))["csv"])
    for quality in (20, 50, 80):
        Image.open("panel.png").save(f"{quality}.jpg", quality=quality)
    rows = (f"{quality}.jpg,panel.png,{quality}\n" for quality in (20, 50, 80))
    Path("scores.csv").write_text("test,reference,score\n" + "".join(rows))
    sso_export.export_model("model.onnx", size=(64, 48), ppd=30)


@pytest.fixture
def shell(cli, samples, monkeypatch, capsys):
    """Runs one line. Nothing leaves this machine, and nothing listens beyond it."""
    shutil.copytree(samples, ".", dirs_exist_ok=True)

    def camera(setup, gain, scene):
        """The demo's display, but in a dark room and with no sweep to wait for."""
        setup = Setup(scene.distance, setup.viewing_distance)
        panel = replace(scene.panel, fall_off=(0, 0, 0), room=0)
        options = {"gain": gain, "size": scene.size, "faults": Faults(tilt=3), "paced": False}
        return SimulatedCamera(setup, panel=panel, **options)

    monkeypatch.setattr("sso_device.cameras.opening.demo_camera", camera)

    def sso_edge(words):
        flags, words = make_parser().parse_args(words), words or [""]
        has_file = getattr(flags, "image", None) or getattr(flags, "record", None)
        if words[0] in ("live", "calibrate", "mtf", "flicker") and not has_file:
            words += ["--source", "demo"] * (flags.source in (None, "picamera"))
        if words[0] == "export":  # Size is not the point, and parity's time grows with it.
            words = [word.replace("640x480", "128x96") for word in words]
        if words[0] == "survey" and flags.source != "unit" and not flags.write_patterns:
            Path("short.toml").write_text("[[step]]\npattern = 'grey'")
            words += [
                "--source",
                "demo",
                "--patterns",
                "127.0.0.1:0",
                "--average",
                "2",
                "--sequence",
                "short.toml",
            ]
        if getattr(flags, "source", None) == "unit":
            shutil.copytree("panel", "unit/grey")
            for step in ("dark", "flat"):
                cli("calibrate", step, "--source", step, "--calibration phone.npz")
        if words[0] == "live":
            words += ["--average", "4"]
            if not flags.save_reference:
                words += ["--frames", "2"]
            if flags.web:
                words += ["--web", "0"]
            if flags.https:
                words += ["--https", "127.0.0.1:0"]
            if flags.log:  # Later lines read what was saved during the run.
                with closing(Running([*words[1:], "--keep-frames"])) as running:
                    running.controls.save()
            if flags.mqtt:
                closed = stack.enter_context(socket.socket())
                closed.bind(("127.0.0.1", 0))
                place = f"127.0.0.1:{closed.getsockname()[1]}"
                words = [word.replace("broker.example", place) for word in words]
        result = cli(*words)
        if "is not installed" in result.err:
            missing(result.err)
        assert result.status == 0 or (result.status == 1 and "--limit" in words), (words, result)
        return result.out

    def python(words):
        if not words[0].startswith("examples/"):  # Those have tests of their own.
            script = [ROOT / words[0]] if words[0].endswith(".py") else words[:1]
            subprocess.run([sys.executable, *script, *words[1:]], check=True)

    def curl(words):
        with closing(Running(["--source", "demo", "--web", "0", "--average", "2"])):
            port = re.search(r":(\d+)/", capsys.readouterr().err)[1]
            words = [word.replace(":8750", f":{port}") for word in words]
            command = [program("curl"), "--fail", "--noproxy", "*", *words]
            subprocess.run(command, check=True, capture_output=True)

    def native(name, words):
        """The C compiler, a program that it built, or a script of the checkout."""
        if name.startswith("tools/"):
            program("arm-none-eabi-gcc")
            program("qemu-system-arm")
            name = ROOT / name
        return subprocess.check_output([program(name) if name == "cc" else name, *words], text=True)

    def run(line):
        """What the last command printed."""
        printed = None
        for command in line.split(" && "):
            name, *words = shlex.split(command.split(" > ")[0], comments=True)
            if name in INSTALLERS:
                require_its_target(name, words)
            elif name == "cc" or "/" in name:
                printed = native(name, words)
            else:
                printed = {"sso-edge": sso_edge, "curl": curl, "python": python}[name](words)
        return printed

    with ExitStack() as stack:
        yield run


def require_its_target(name, words):
    if name == "make":
        assert f"\n{words[0]}:" in (ROOT / "Makefile").read_text()
    elif name == "sudo":
        assert (ROOT / "device" / Path(words[0]).name).is_file()
    else:
        for extra in re.findall(r"\[(\w+)\]", words[-1]):
            assert f"\n{extra} = [" in (ROOT / "pyproject.toml").read_text()


def pages_with_examples():
    for page in sorted(PAGES):
        if blocks(page):
            yield pytest.param(page, marks=[pytest.mark.slow] if page in SLOW_PAGES else [])


@pytest.mark.parametrize("page", list(pages_with_examples()))
def test_a_pages_examples_work(page, shell, cli, capsys):
    for language, code in blocks(page):
        if language == "sh":
            *_, printed = map(shell, code.splitlines())
        elif language == "python":
            exec(code, {})
            printed, (*_, said) = capsys.readouterr().out, code.rsplit("  # ", 1)
            assert printed.strip() == said.strip()
        elif language == "toml" and "[[step]]" in code:
            Path("s.toml").write_text(code)
            assert cli("survey --sequence s.toml --write-patterns p").out.count("Wrote") == 6
        elif language == "toml":
            Path("c.toml").write_text(code)
            assert cli("inspect panel.png --config c.toml --json").records[0]["limit"] == 1.5
        elif language == "c":
            Path("main.c").write_text(code)
        elif language == "csv":
            Path("t.csv").write_text(code)
            assert cli("validate t.csv --json").records[0]["count"] == len(code.splitlines()) - 1
        else:
            assert language == "text" and (page == "architecture.md" or code in printed)


def flags_in(text):
    return set(re.findall(r"--[a-z][\w-]*", text))


def script_flags(module):
    source = Path(importlib.util.find_spec(module).origin).read_text("utf-8")
    return set(re.findall(r'add_argument\(\s*"(--[\w-]+)"', source))


@pytest.mark.parametrize("page", sorted(PAGES))
def test_what_a_page_names_in_passing_exists(page):
    commands = make_parser()._subparsers._group_actions[0].choices
    flags = {flag for parser in commands.values() for flag in parser._option_string_actions}
    others = {"--screen", "--uninstall", "--purge", "--no-deps"}  # of the installer, and of pip
    others.add("--nthreads")  # of a Dask worker
    for span in re.findall(r"`([^`\n]+)`", re.sub(r"(?ms)^```.*?^```", "", PAGES[page])):
        name, *words = span.split() or [""]
        named = flags_in(span)
        known = script_flags(words[1]) if named and name == "python" else flags | others
        assert named <= known, span
        if name == "make":
            require_its_target(name, words)
        elif name == "sso-edge" and words:
            assert words[0] in (*commands, "COMMAND")
        elif name == "python":
            assert importlib.util.find_spec(words[1])
        elif name == "pytest":
            assert (ROOT / words[-1]).exists()
