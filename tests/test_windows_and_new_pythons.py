"""Stand-ins for what cannot be run here: Windows's registry, and a Python with no ONNX Runtime."""

import mimetypes
import subprocess
from ipaddress import ip_address
from pathlib import Path

import pytest
from flask import Flask

from sso_device.web.access import Access
from sso_device.web.guard import guard

ROOT = Path(__file__).parents[1]


def test_scripts_keep_their_type_whatever_the_registry_says():
    mimetypes.add_type("text/plain", ".js")
    app = Flask("sso_device.web.app", static_folder=ROOT / "device/sso_device/web/page")
    guard(app, Access(ip_address("127.0.0.1"), 80, None))
    with app.test_client().get("/page/main.js") as response:
        assert (response.status_code, response.mimetype) == (200, "text/javascript")


@pytest.mark.parametrize(
    ("missing", "is_said"), [("*onnxruntime", True), ("*pip*", False), ("nothing", False)]
)
def test_make_says_when_onnx_runtime_alone_has_no_wheel(tmp_path, missing, is_said):
    python = tmp_path / "python"
    python.write_text(f'#!/bin/sh\ncase "$*" in {missing}) exit 1;; esac\necho Python 3.99.0\n')
    python.chmod(0o755)
    script = ROOT / "tools/explain_install.sh"
    said = subprocess.run([script, python], capture_output=True, text=True).stderr
    assert said.startswith("ONNX Runtime has no wheel for Python 3.99.0") == is_said
