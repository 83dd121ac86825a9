"""Memory over a long run of the whole instrument, and what clients cost its frame rate.

It runs `sso-edge live --web --log` on recorded 2304×1296 buffers. All traffic is on loopback.
"""

import argparse
import json
import os
import re
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from http.client import HTTPConnection, HTTPException
from pathlib import Path
from unittest import mock

import numpy as np

from benchmarks.frame_cost import BufferCamera
from benchmarks.timing import machine
from sso_edge.commands.main import main as sso_edge

Client = Callable[[int, threading.Event], None]
_TURN_SECONDS, _ROUNDS = 8, 3


def ask(port: int, path: str, body: object = None) -> bytes:
    """One request to the API."""
    connection = HTTPConnection("127.0.0.1", port, timeout=60)
    try:
        method, data = ("GET", None) if body is None else ("POST", json.dumps(body))
        connection.request(method, f"/api/{path}", data, {"Content-Type": "application/json"})
        return connection.getresponse().read()
    finally:
        connection.close()


def page(port: int, stop: threading.Event) -> None:
    """Asks as the dashboard does."""
    while not stop.wait(0.2):
        ask(port, "page/state")
        ask(port, "view.jpg")


def script(port: int, stop: threading.Event) -> None:
    """Saves a reading with its frame, and exports, twice a minute."""
    while not stop.wait(30):
        ask(port, "save", {"label": "soak", "keep_frame": True})
        ask(port, "saved.csv")


def stalling(port: int, stop: threading.Event) -> None:
    """Never finishes one request, never reads the answers to others, and then vanishes."""
    while not stop.is_set():
        with (
            socket.create_connection(("127.0.0.1", port)) as unfinished,
            socket.create_connection(("127.0.0.1", port)) as deaf,
        ):
            unfinished.sendall(b"GET /api/reading HTTP/1.1\r\nHo")
            deaf.sendall(b"GET /api/view.jpg HTTP/1.1\r\nHost: localhost\r\n\r\n" * 30)
            stop.wait(4)


@contextmanager
def attending(port: int, clients: list[Client]) -> Iterator[None]:
    """The clients run for as long as the block does."""
    stop = threading.Event()

    def attend(client: Client) -> None:
        with suppress(OSError, HTTPException):  # The server has finished its frames.
            client(port, stop)

    threads = [threading.Thread(target=attend, args=[client]) for client in clients]
    for thread in threads:
        thread.start()
    try:
        yield
    finally:
        stop.set()
        for thread in threads:
            thread.join()


@contextmanager
def instrument(folder: str, frames: int) -> Iterator[tuple["subprocess.Popen[str]", int]]:
    """Its process and port, once it is reading."""
    command = [sys.executable, "-m", "benchmarks.soak", "--child", folder, "--frames", str(frames)]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            assert process.stderr
            port = int(re.findall(r":(\d+)/", process.stderr.readline())[0])
            while process.poll() is None and b"jnd" not in ask(port, "reading"):
                time.sleep(0.2)
            yield process, port
        finally:
            process.terminate()


def run_instrument(folder: Path, frames: int) -> int:
    """The real command, with only the camera replaced."""
    camera = BufferCamera(folder, "hand", paced=True)
    camera.set_exposure = lambda _: None  # type: ignore[attr-defined]
    words = (
        "live --web 0 --quiet --limit 1 --panel 154x84mm --viewing-distance 60cm --exposure 16ms"
    )
    paths = ["--calibration", str(folder / "profile"), "--log", str(folder / "log")]
    with mock.patch("sso_device.station.assembly.open_camera", lambda *_: camera):
        return sso_edge([*words.split(), *paths, "--frames", str(frames)])


def print_rates(folder: str) -> None:
    """The crowds take turns."""
    crowds: dict[str, list[Client]] = {
        "none": [],
        "five that stall and vanish": [stalling] * 5,
        "five pages": [page] * 5,
    }
    rates = np.zeros((_ROUNDS, len(crowds)))
    with instrument(folder, 10**6) as (_, port):
        for turn in np.ndindex(*rates.shape):
            with attending(port, list(crowds.values())[turn[1]]):
                first = json.loads(ask(port, "reading"))["frame"]
                time.sleep(_TURN_SECONDS)
                rates[turn] = (json.loads(ask(port, "reading"))["frame"] - first) / _TURN_SECONDS
    print("| Clients | Readings a second | Over none |", "| --- " * 3 + "|", sep="\n")
    for name, rate in zip(crowds, rates.T, strict=True):
        print(
            f"| {name} | {np.median(rate):.1f} | {np.median(rate / rates[:, 0]):.2f}× |", flush=True
        )


def print_memory(folder: str, frames: int) -> None:
    """By fifths of the run, with three pages, a script and a client that stalls."""
    samples = []
    with (
        instrument(folder, frames) as (process, port),
        attending(port, [page, page, page, script, stalling]),
    ):
        while process.poll() is None:
            status = Path(f"/proc/{process.pid}/status").read_text()
            with suppress(OSError, HTTPException, KeyError, ValueError):  # It has just ended.
                peak, now = (
                    int(kb) * 1024 / 1e6 for kb in re.findall(r"Vm(?:HWM|RSS):\s*(\d+)", status)
                )
                samples.append((json.loads(ask(port, "reading"))["frame"], now, peak))
            time.sleep(1)
        assert process.returncode == 0
    print("\n| Up to frame | Median MB | Peak MB so far |", "| --- " * 3 + "|", sep="\n")
    for fifth in np.array_split(np.array(samples), 5):
        print(f"| {fifth[-1, 0]:.0f} | {np.median(fifth[:, 1]):.0f} | {fifth[-1, 2]:.0f} |")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--frames", type=int, default=50_000)
    parser.add_argument("--child", type=Path, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.child:
        return run_instrument(arguments.child, arguments.frames)
    with tempfile.TemporaryDirectory() as folder:
        os.environ["XDG_CACHE_HOME"] = os.environ["XDG_DATA_HOME"] = folder
        record = [sys.executable, "-m", "benchmarks.frame_cost", "--child", folder, "record"]
        subprocess.run(record, check=True)
        print(machine("onnxruntime", "flask", "tornado"), end="\n\n")
        print_rates(folder)
        print_memory(folder, arguments.frames)
    return 0


if __name__ == "__main__":
    sys.exit(main())
