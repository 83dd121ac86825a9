"""Checks of the computer. None of them names the user, the host or a folder of theirs."""

import os
import platform
import shutil
import subprocess
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, distributions, version
from pathlib import Path

from sso_device.doctor import Finding
from sso_device.log.reader import LogReader

BOARD = Path("/proc/device-tree/model")
THROTTLED = Path("/sys/devices/platform/soc/soc:firmware/get_throttled")
SYSTEM_PACKAGES = "/usr/lib/python3/dist-packages"  # apt's
# From the documentation of `vcgencmd get_throttled`. The same from bit 16 means "since boot".
_THROTTLING = ("under-voltage", "a capped clock", "throttling", "the soft temperature limit")
_LIBRARIES = ("sso-edge", "numpy", "scipy", "onnxruntime", "onnx", "opencv-python-headless")
_OPTIONAL = ("picamera2", "pidng", "gpiozero", "lgpio", "paho-mqtt")
_LITTLE_SPACE, _NO_SPACE = 500e6, 5e6  # bytes


def check_system() -> Finding:
    name = platform.system()
    with suppress(OSError):
        name = platform.freedesktop_os_release().get("PRETTY_NAME", name)
    board, bits = _text(BOARD), platform.architecture()[0]
    detail = f"{board or 'not a Raspberry Pi'}, {name}, {platform.machine()} {bits}, "
    detail += f"kernel {platform.release()}, "
    detail += f"{os.cpu_count()} cores, Python {platform.python_version()}"
    if bits != "64bit":
        return Finding("fault", detail, "install 64-bit Raspberry Pi OS")
    if board and not any(release in name for release in ("bookworm", "trixie")):
        return Finding("warning", detail, "the installer is made for Bookworm and Trixie")
    return Finding("ok" if board else "note", detail)


def check_libraries() -> Finding:
    found = {name: _version(name) for name in (*_LIBRARIES, *_OPTIONAL)}
    detail = ", ".join(f"{name} {number or 'absent'}" for name, number in found.items())
    if libcamera := _apt_version("python3-libcamera"):
        detail += f", libcamera {libcamera}"
    if found["onnxruntime"] == "1.21.0":
        cure = 'it crashes on a Pi 4: pip install "onnxruntime!=1.21.0"'
        return Finding("fault", detail, cure)
    system = next((d.version for d in distributions(name="numpy", path=[SYSTEM_PACKAGES])), None)
    ours = found["numpy"]
    if found["picamera2"] and system and ours and system.split(".")[0] != ours.split(".")[0]:
        return Finding("fault", detail, f"apt's picamera2 needs: pip install numpy=={system}")
    if not found["onnxruntime"] or not found["onnx"]:
        return Finding("warning", detail, "install sso-edge again, with its dependencies")
    return Finding("ok", detail)


def check_throttling() -> Finding:
    answer = _text(THROTTLED)
    if not answer:
        with suppress(OSError, subprocess.SubprocessError):
            command = ["vcgencmd", "get_throttled"]
            answer = subprocess.run(command, capture_output=True, text=True, timeout=5).stdout
    try:
        bits = int((answer or "").split("=")[-1], 16)
    except ValueError:
        return Finding("note", "not checked: no Raspberry Pi firmware answers")
    found = [
        f"{name} {'now' if bits >> bit & 1 else 'since boot'}"
        for bit, name in enumerate(_THROTTLING)
        if bits >> bit & 0x10001
    ]
    cure = "use a stronger supply or battery" if bits & 0x10001 else "fit a heat sink or a fan"
    return Finding("warning", ", ".join(found), cure) if found else Finding("ok", "none since boot")


def check_disk(log: Path) -> Finding:
    folder = next(parent for parent in log.absolute().parents if os.path.isdir(parent))  # noqa: PTH112
    free = shutil.disk_usage(folder).free
    detail = f"{free / 1e6:,.0f} MB free for the log"
    if not os.access(log if log.exists() else folder, os.W_OK):
        cure = "remount the disk for writing, turn off the overlay, or run as the log's owner"
        return Finding("fault", "the log cannot be written", cure)
    with LogReader(log, optional=True) as reader:
        if damage := reader.damage():
            cure = "export what can be read, and move the file aside"
            return Finding("fault", f"the log is damaged: {' '.join(damage.split())}", cure)
    if free < _LITTLE_SPACE:
        cure = "free some space, or move the log elsewhere"
        return Finding("fault" if free < _NO_SPACE else "warning", detail, cure)
    return Finding("ok", detail)


def _text(path: Path) -> str | None:
    with suppress(OSError):
        return path.read_text(errors="replace").strip("\0\n ")
    return None


def _apt_version(package: str) -> str | None:
    with suppress(OSError, subprocess.SubprocessError):
        command = ["dpkg-query", "--show", "--showformat=${Version}", package]
        return subprocess.run(command, capture_output=True, text=True, timeout=5).stdout
    return None


def _version(name: str) -> str | None:
    with suppress(PackageNotFoundError):
        return version(name)
    return None
