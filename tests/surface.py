"""Describes all that a program can rely on: flags, Python names, JSON, CSV, routes and readings.

It uses nothing internal, so it runs against any release. To record one, install it and run:

    python tests/surface.py > tests/stored/surface_COMMIT.json
"""

import argparse
import contextlib
import csv
import dataclasses
import inspect
import io
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from http.client import HTTPConnection
from importlib.metadata import entry_points
from pathlib import Path
from unittest import mock

import numpy as np
from PIL import Image

import sso_device
import sso_edge
import sso_export
from sso_edge import quality

COMMANDS = [
    "compare test.png good.png --setup monitor --limit 1 --solve-distance --json",
    "compare test.png good.png --dpi 92 --distance 1m --peak-luminance 200 --adapted --json",
    "compare units good.png --ppd 30x40 --json",
    "compare test.png good.png --ppd 30 --csv -",
    "inspect test.png --diagonal 4cm --viewing-distance 50cm --reference uniform --json",
    "inspect test.png --ppd 30 --region 8 8 80 48 --border aperture --luminance 2 --json",
    "inspect test.png --config desk.toml --json",
    "export --size 96x64 --ppd 30 --mode single --beta 3 -o model.onnx",
    "export --size 96x64 --ppd 0.5 -o coarse.onnx",
    "export --measure nill --size 96x64 --ppd 30 --block 8 --no-structure -o nill.onnx",
    "inspect test.png --model model.onnx --json",
    "parity model.onnx --json",
    "parity nill.onnx --json",
    "live --source good.png --ppd 30 --save-reference good.npz --json",
    "live --source test.png --ppd 30 --reference good.npz --nill --limit 1 --json",
    "live --source test.png --model model.onnx --json",
    "live --source panel.png --panel 100x60mm --viewing-distance 1m --limit 9 --json",
    "live --source panel.png --panel auto --ppd 30 --luminance 5 --json",
    "live --config live.toml --json",
    "log export log.sqlite --json",
    "log export log.sqlite",
    "mtf edge.png --json",
    "sqri --luminance 100 --width 53cm --distance 60cm --dpi 92 --versus dpi=184 --best-distance"
    " --grating 4 0.5 --json",
    "sqri --luminance 50 --field 20 --ppd 60 --noise 2% --versus field=10 noise=1% --json",
    "sqri --luminance 50 --width 1m --distance 3m --spot 1mm --csf short --json",
    "nill test.png good.png --setup monitor --json",
    "nill test.png --ppd 30 --keep 4 16 --json",
    "giqe --version 4 --gsd 0.5m --rer 0.9 --snr 50 --gain 1 --overshoot 1 --versus gsd=1m --json",
    "giqe --version 5 --gsd 0.5m --edge edge.png --json",
    "giqe --version 3 --sequence snr --json",
    "validate thresholds.csv --adapted --json",
    "compare test.png good.png --setup monitor --colour --limit 1 --json",
    "compare test.png stack.tif --ppd 30 --fps 30 --limit 1 --json",
    "inspect test.png --setup monitor --uniformity --ignore 0,0,10,10% --json",
    "inspect panel.png --panel 96x60mm --distance 60cm --limit 9 --json",
    "flicker wave.csv --luminance 100 --limit 1 --json",
    "survey --source unit --panel 96x60mm --viewing-distance 60cm --json",
]
ROUTES = [
    ("save", {"label": "unit 7", "keep_frame": True, "held": False}),
    *((path, None) for path in ("reading", "view.jpg", "settings", "saved", "saved?before=2")),
    *((path, None) for path in ("saved/1.jpg", "saved/1.npz", "saved.csv", "saved.jsonl")),
    ("settings", {"limit": 2, "viewing_distance": "70cm", "camera_distance": 0.15}),
    ("settings", {"panel": [0.1, 0.054], "region": None, "reference": "uniform"}),
    ("settings", {"limit": "none"}),
    ("focus", {}),
    ("reference", {}),
    ("settings", {"reference": "smoothed"}),
    ("calibrate", {"step": "dark"}),
]
# These are prose, or depend on the machine or the moment. Only their presence is promised.
UNSTEADY = {
    *("conditions", "meaning", "error", "map_error", "version", "software", "detail", "cure"),
    *("time", "rate", "uptime", "boot", "uuid", "id", "notes"),
}


def main(words):
    (script,) = entry_points(group="console_scripts", name="sso-edge")
    with contextlib.redirect_stdout(io.StringIO()) as out:
        status = script.load()(words)
    return status, out.getvalue().replace(str(Path.cwd()), "FOLDER")


def flags():
    """For each command, each flag's number of values and its choices."""
    with (
        mock.patch.object(argparse.ArgumentParser, "parse_known_args", autospec=True) as parse,
        contextlib.suppress(SystemExit),
    ):
        parse.side_effect = SystemExit
        main(["--version"])
    commands = parse.call_args.args[0]._subparsers._group_actions[0].choices
    return {
        name: {
            flag: {"values": action.nargs, "choices": dict.fromkeys(map(str, action.choices or ()))}
            for action in parser._actions
            for flag in action.option_strings
        }
        for name, parser in commands.items()
    }


def python_names():
    """Each function's parameters, and the attributes of what it gives."""

    def parameters(function):
        return {
            name: {"place": None if p.kind == p.KEYWORD_ONLY else at, "default": repr(p.default)}
            for at, (name, p) in enumerate(inspect.signature(function).parameters.items())
            if p.kind != p.VAR_KEYWORD
        }

    def attributes(result):
        fields = [field.name for field in dataclasses.fields(result)]
        return dict.fromkeys(name for name in [*fields, *dir(result)] if not name.startswith("_"))

    # Users are given these, and make none.
    results = ("Assessment", "Reading", "VideoReading", "Flicker")
    results += ("InputError", "DeviceError", "ParityError")
    named = {
        f"{module.__name__}.{name}": {} if name in results else parameters(getattr(module, name))
        for module in (sso_edge, quality, sso_export, sso_device)
        for name in module.__all__
    }
    image = sso_edge.read_luminance("test.png")
    display = quality.Display(luminance=100, field=20, ppd=60)
    edge = quality.slanted_edge(sso_edge.read_luminance("edge.png"))
    given = [
        sso_edge.inspect("test.png", distance="50cm", dpi=92, observer=sso_edge.Observer(beta=3)),
        sso_edge.visibility(image, ppd=30),
        sso_edge.Observer.adapted(luminance=5),
        *(display, edge, edge.mtf, quality.sqri(display), quality.wiener_terms(2, 50)),
        *(quality.nill(image, image, 30), quality.encode_blocks(image, 30, 4)),
        quality.giqe(5, gsd_metres=1, rer=0.5, snr=50),
    ]
    with sso_device.open_instrument(source="test.png", ppd=30) as instrument:
        given.append(instrument.read())
        named["Instrument"] = {
            name: parameters(method)
            for name, method in inspect.getmembers(instrument, inspect.ismethod)
            if not name.startswith("_")
        }
    given.append(sso_edge.flicker(np.loadtxt("wave.csv", delimiter=",")[:, 1], 1000))
    given.append(sso_edge.video_visibility([image] * 2, ppd=30, fps=30))
    named |= {type(result).__name__: attributes(result) for result in given}
    return named | {"Defect": attributes(given[0].defects[0])}


def outputs():
    """Each command's exit status, and its records or its CSV's columns."""
    found = {}
    for command in COMMANDS:
        status, out = main(command.split())
        found[command] = {"status": status}
        if "--json" in command:
            found[command]["records"] = [steady(json.loads(line)) for line in out.splitlines()]
        elif not command.startswith("export"):
            heading = next(csv.reader(out.splitlines()))
            found[command]["columns"] = {name: place for place, name in enumerate(heading)}
    return json.loads(json.dumps(found))


def routes():
    """Each route's status, type and keys. The demo's figures differ from frame to frame."""
    words = "-m sso_edge live --source demo --limit 1 --average 2 --web 0 --quiet"
    command = [sys.executable, *words.split()]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as demo:
        try:
            port = int(re.search(r":(\d+)/", demo.stderr.readline())[1])
            while ask(port, "reading", None)["status"] != 200:
                time.sleep(0.1)
            return {f"{path} {body}": ask(port, path, body) for path, body in ROUTES}
        finally:
            demo.terminate()


def ask(port, path, body):
    with contextlib.closing(HTTPConnection("127.0.0.1", port, timeout=120)) as connection:
        method, data = ("GET", None) if body is None else ("POST", json.dumps(body))
        connection.request(method, f"/api/{path}", data, {"Content-Type": "application/json"})
        response = connection.getresponse()
        kind, data = response.getheader("Content-Type"), response.read()
    keys = keys_of(json.loads(data)) if kind == "application/json" else None
    return {"status": response.status, "type": kind, "keys": keys}


def keys_of(value):
    if isinstance(value, list):
        return keys_of(value[0]) if value else None
    return {key: keys_of(each) for key, each in value.items()} if isinstance(value, dict) else None


def steady(value):
    """With long lists thinned, and without what cannot be repeated."""
    if isinstance(value, dict):
        return {
            key: keys_of(each) if key in UNSTEADY else steady(each) for key, each in value.items()
        }
    if isinstance(value, list):
        return [steady(each) for each in value[:: len(value) // 6 + 1]]
    return float(f"{value:.7g}") if isinstance(value, float) else value


def write_inputs():
    """Into the working folder."""

    def save(name, levels):
        Image.fromarray(np.rint(levels).astype(np.uint8)).save(name)

    y, x = np.mgrid[:64, :96]
    good = 150 + 0.1 * x
    test = good - 20 * np.exp(-((x - 60) ** 2 + (y - 30) ** 2) / 30)
    Path("units").mkdir()
    for name, levels in {"good": good, "test": test, "units/a": test, "units/b": good.T}.items():
        save(f"{name}.png", levels)
    save("panel.png", np.pad(test[2:62, :].repeat(2, 0).repeat(2, 1), 30, constant_values=10))
    Path("unit/white").mkdir(parents=True)
    shutil.copy("panel.png", "unit/white")
    with Image.open("good.png") as page:
        page.save("stack.tif", save_all=True, append_images=[page, page])
    seconds = np.arange(1000) / 1000
    np.savetxt("wave.csv", np.c_[seconds, 100 + np.sin(20 * np.pi * seconds)], delimiter=",")
    grain = (x * x + 3 * y * y + x * y) % 251 % 3
    save("edge.png", 140 + 50 * np.tanh(x - 45 - 0.09 * y) + grain)
    Path("thresholds.csv").write_text(
        "stimulus,luminance_cd_m2,cycles_per_degree,sigma_deg,threshold_contrast\ngabor,5,4,0.5,1%"
    )
    Path("desk.toml").write_text(
        'version = 1\nviewing_distance = "50cm"\npixel-pitch = "0.3mm"\nreference = "uniform"\n'
        "limit = 1.5\n[observer]\nlscale = inf\ncrop = [1, 2, 90, 60]"
    )
    Path("live.toml").write_text(
        'source = "test.png"\nppd = "30x40"\nregion = [8, 8, 80, 48]\nlog = "log.sqlite"\n'
        "web = false\nadapted = false\nlimit = 2\n"
        '[observer]\nbeta = "3"\npsi = inf\nmasking = false'
    )


PARTS = {"flags": flags, "python": python_names, "outputs": outputs, "routes": routes}

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        os.environ.update(XDG_DATA_HOME=folder, XDG_CACHE_HOME=folder)
        write_inputs()
        lines = (
            f"{json.dumps(part)}: {{\n"
            + ",\n".join(f" {json.dumps(k)}: {json.dumps(v)}" for k, v in describe().items())
            + "\n}"
            for part, describe in PARTS.items()
        )
        print("{" + ",\n".join(lines) + "}")
