"""Checks of the computer. None of them names the user, the host or a folder of theirs."""

import os
import platform
import shutil
import subprocess
from importlib.metadata import PackageNotFoundError, distributions, version
from pathlib import Path

from sso_device.doctor import Finding, Status
from sso_device.log.reader import LogReader

BOARD = Path("/proc/device-tree/model")
THROTTLED = Path("/sys/devices/platform/soc/soc:firmware/get_throttled")
KERNEL_MODULES = Path("/sys/module")
SYSTEM_PACKAGES = "/usr/lib/python3/dist-packages"  # apt's

_SUPPORTED_RELEASES = ("bookworm", "trixie")
_LIBRARIES = ("sso-edge", "numpy", "scipy", "onnxruntime", "onnx", "opencv-python-headless")
_OPTIONAL_LIBRARIES = ("picamera2", "pidng", "gpiozero", "lgpio", "paho-mqtt")

# What bits 0 to 3 say is happening now, from the documentation of `vcgencmd get_throttled`.
_THROTTLING_CAUSES = ("under-voltage", "a capped clock", "throttling", "the soft temperature limit")
# The bit so many places higher says that the same has happened since boot. From the same page.
_SINCE_BOOT_SHIFT = 16

# Sensors whose driver turns on the repair of bad pixels, with no switch: 6 in register 0x5000.
_ALWAYS_REPAIRING_CHIPS = ("ov5647",)

# Bytes free for the log, below which the doctor warns. A judgement.
_LOW_SPACE_BYTES = 500e6
# Bytes free for the log, below which the disk counts as full. A judgement.
_NO_SPACE_BYTES = 5e6
# Seconds that another program is given to answer. A judgement.
_COMMAND_TIMEOUT_SECONDS = 5


def check_system() -> Finding:
    """Describe the computer, and check that its system is 64-bit and, on a Pi, supported."""
    board = _file_text(BOARD)
    system = _system_name()
    word_size = platform.architecture()[0]
    facts = [
        board or "not a Raspberry Pi",
        system,
        f"{platform.machine()} {word_size}",
        f"kernel {platform.release()}",
        f"{os.cpu_count()} cores",
        f"Python {platform.python_version()}",
    ]
    detail = ", ".join(facts)
    if word_size != "64bit":
        return Finding(Status.FAULT, detail, "install 64-bit Raspberry Pi OS")
    if not board:
        return Finding(Status.NOTE, detail)
    if not any(release in system for release in _SUPPORTED_RELEASES):
        return Finding(Status.WARNING, detail, "the installer is made for Bookworm and Trixie")
    return Finding(Status.OK, detail)


def check_libraries() -> Finding:
    """List the libraries' versions, and check for those that are missing or known not to work."""
    versions = {name: _version(name) for name in (*_LIBRARIES, *_OPTIONAL_LIBRARIES)}
    detail = ", ".join(f"{name} {number or 'absent'}" for name, number in versions.items())
    libcamera = _output_of("dpkg-query", "--show", "--showformat=${Version}", "python3-libcamera")
    if libcamera:
        detail += f", libcamera {libcamera}"

    if versions["onnxruntime"] == "1.21.0":
        cure = 'it crashes on a Pi 4: pip install "onnxruntime!=1.21.0"'
        return Finding(Status.FAULT, detail, cure)
    apt_numpy = _apt_numpy_version()
    if versions["picamera2"] and _differ_in_major_version(apt_numpy, versions["numpy"]):
        cure = f"apt's picamera2 needs: pip install numpy=={apt_numpy}"
        return Finding(Status.FAULT, detail, cure)
    if not versions["onnxruntime"] or not versions["onnx"]:
        return Finding(Status.WARNING, detail, "install sso-edge again, with its dependencies")
    return Finding(Status.OK, detail)


def check_throttling() -> Finding:
    """Ask a Pi's firmware whether a weak supply or heat has slowed it since boot."""
    answer = _file_text(THROTTLED) or _output_of("vcgencmd", "get_throttled")
    try:
        flags = int(answer.split("=")[-1], 16)  # either "50005" or "throttled=0x50005"
    except ValueError:
        return Finding(Status.NOTE, "not checked: no Raspberry Pi firmware answers")

    times_by_cause = {}
    for bit, cause in enumerate(_THROTTLING_CAUSES):
        if flags & (1 << bit):
            times_by_cause[cause] = "now"
        elif flags & (1 << (bit + _SINCE_BOOT_SHIFT)):
            times_by_cause[cause] = "since boot"
    if not times_by_cause:
        return Finding(Status.OK, "none since boot")
    detail = ", ".join(f"{cause} {when}" for cause, when in times_by_cause.items())
    if "under-voltage" in times_by_cause:
        return Finding(Status.WARNING, detail, "use a stronger supply or battery")
    return Finding(Status.WARNING, detail, "fit a heat sink or a fan")


def check_pixel_repair(chip: str) -> Finding:
    """Check that a sensor, such as "imx477", does not repair what it takes for its own bad pixels.

    Its repair cannot tell those from a display's dead or stuck pixel, and may erase that too.
    """
    setting = _file_text(KERNEL_MODULES / chip / "parameters" / "dpc_enable")
    if setting in ("0", "N"):  # The kernel prints an integer as a digit, and a boolean as a letter.
        return Finding(Status.OK, "off in the sensor")
    if setting:
        detail = "on in the sensor, which can erase a display's dead or stuck pixel"
        cure = (
            f"run the installer again, or add {chip}.dpc_enable=0 to /boot/firmware/cmdline.txt "
            "and restart; then calibrate dark and flat again"
        )
        return Finding(Status.WARNING, detail, cure)
    if chip in _ALWAYS_REPAIRING_CHIPS:
        detail = "always on in this sensor, and can erase a display's dead or stuck pixel"
        return Finding(Status.WARNING, detail, "use another camera to look for pixel defects")
    return Finding(Status.NOTE, "not checked: this sensor's driver has no switch for it")


def check_disk(log: Path) -> Finding:
    """Check that the log at this path can be written, is undamaged, and has room to grow."""
    # Unlike Path.is_dir, os.path.isdir does not raise for a folder that is forbidden.
    folder = next(parent for parent in log.absolute().parents if os.path.isdir(parent))  # noqa: PTH112
    free_bytes = shutil.disk_usage(folder).free
    if not os.access(log if log.exists() else folder, os.W_OK):
        cure = "remount the disk for writing, turn off the overlay, or run as the log's owner"
        return Finding(Status.FAULT, "the log cannot be written", cure)

    with LogReader(log, optional=True) as reader:
        damage = reader.damage()
    if damage:
        cure = "salvage it with `sso-edge log FILE`, and move the file aside"
        return Finding(Status.FAULT, f"the log is damaged: {' '.join(damage.split())}", cure)

    detail = f"{free_bytes / 1e6:,.0f} MB free for the log"
    if free_bytes >= _LOW_SPACE_BYTES:
        return Finding(Status.OK, detail)
    status = Status.FAULT if free_bytes < _NO_SPACE_BYTES else Status.WARNING
    return Finding(status, detail, "free some space, or move the log elsewhere")


def _system_name() -> str:
    """The operating system's name, with its release if it is a Linux that gives one."""
    try:
        return platform.freedesktop_os_release()["PRETTY_NAME"]
    except (OSError, KeyError):
        return platform.system()


def _file_text(path: Path) -> str:
    """The text of one of the kernel's small files, or "" if it cannot be read."""
    try:
        return path.read_text(errors="replace").strip("\0\n ")
    except OSError:
        return ""


def _output_of(*command: str) -> str:
    """What a program prints, or "" if it is missing or does not finish."""
    try:
        result = subprocess.run(
            command, capture_output=True, text=True, timeout=_COMMAND_TIMEOUT_SECONDS
        )
    except (OSError, subprocess.SubprocessError):
        return ""
    return result.stdout


def _version(name: str) -> str | None:
    """The installed version of a Python distribution, or None if it is absent."""
    try:
        return version(name)
    except PackageNotFoundError:
        return None


def _apt_numpy_version() -> str | None:
    """The version of the NumPy that apt installed, which apt's picamera2 was built for."""
    for distribution in distributions(name="numpy", path=[SYSTEM_PACKAGES]):
        return distribution.version
    return None


def _differ_in_major_version(first: str | None, second: str | None) -> bool:
    """Whether two versions are both known, and differ before their first full stop."""
    if not first or not second:
        return False
    return first.split(".")[0] != second.split(".")[0]
