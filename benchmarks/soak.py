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
from typing import NamedTuple
from unittest import mock

import numpy as np

from benchmarks.frame_cost import BufferCamera, run_in_child
from benchmarks.tables import print_heading, print_row
from benchmarks.timing import describe_machine
from sso_edge.commands.main import main as sso_edge

# A client is given the server's port, and runs until the event is set.
Client = Callable[[int, threading.Event], None]

# Seconds over which the rate of readings is counted. A judgement.
_TURN_SECONDS = 8
# Turns that each group of clients takes: the fewest whose median ignores one outlier.
_ROUND_COUNT = 3
# More frames than the test of rates can use, so that the instrument outlasts it.
_ENDLESS_FRAME_COUNT = 10**6
# Seconds between one round of requests and the next, for the dashboard.
_POLL_SECONDS = 0.2
# Seconds between a script's saves: a unit every half minute. A judgement.
_SAVE_SECONDS = 30
# Seconds for which a stalled client keeps its connections. A judgement.
_STALL_SECONDS = 4

_LIVE = "live --web 0 --quiet --limit 1 --panel 154x84mm --viewing-distance 60cm --exposure 16ms"


class RunningInstrument(NamedTuple):
    """The process of `sso-edge live`, and the loopback port on which it serves."""

    process: subprocess.Popen[str]
    port: int


class MemorySample(NamedTuple):
    """The instrument's resident memory at one frame, and the most that it has had so far."""

    frame: int
    megabytes: float
    peak_megabytes: float


def request_api(port: int, path: str, body: object = None) -> bytes:
    """GET `/api/PATH` on loopback, or POST `body` to it as JSON. Give the answer's bytes."""
    url = f"/api/{path}"
    headers = {"Content-Type": "application/json"}
    connection = HTTPConnection("127.0.0.1", port, timeout=60)
    try:
        if body is None:
            connection.request("GET", url, headers=headers)
        else:
            connection.request("POST", url, json.dumps(body), headers)
        return connection.getresponse().read()
    finally:
        connection.close()


def latest_frame(port: int) -> int:
    """The number of the frame that the instrument measured last."""
    return json.loads(request_api(port, "reading"))["frame"]


def page_client(port: int, stop: threading.Event) -> None:
    """Ask again and again for the state and the viewfinder, as the dashboard does."""
    while not stop.wait(_POLL_SECONDS):
        request_api(port, "page/state")
        request_api(port, "view.jpg")


def script_client(port: int, stop: threading.Event) -> None:
    """Save a reading with its frame, and export the log, twice a minute."""
    while not stop.wait(_SAVE_SECONDS):
        request_api(port, "save", {"label": "soak", "keep_frame": True})
        request_api(port, "saved.csv")


def stalling_client(port: int, stop: threading.Event) -> None:
    """Leave one request unfinished and the answers to 30 others unread, vanish, and do it again."""
    while not stop.is_set():
        with (
            socket.create_connection(("127.0.0.1", port)) as unfinished,
            socket.create_connection(("127.0.0.1", port)) as unread,
        ):
            unfinished.sendall(b"GET /api/reading HTTP/1.1\r\nHo")
            unread.sendall(b"GET /api/view.jpg HTTP/1.1\r\nHost: localhost\r\n\r\n" * 30)
            stop.wait(_STALL_SECONDS)


@contextmanager
def running_clients(port: int, clients: list[Client]) -> Iterator[None]:
    """Run each client in a thread of its own, for as long as the block lasts."""
    stop = threading.Event()

    def run_client(client: Client) -> None:
        """Run one client until it is stopped, or the server finishes its frames and goes."""
        with suppress(OSError, HTTPException):
            client(port, stop)

    threads = [threading.Thread(target=run_client, args=[client]) for client in clients]
    for thread in threads:
        thread.start()
    try:
        yield
    finally:
        stop.set()
        for thread in threads:
            thread.join()


@contextmanager
def running_instrument(folder: Path, frame_count: int) -> Iterator[RunningInstrument]:
    """Start the instrument in a new process, wait for its first reading, and end it afterwards."""
    options = ["--child", str(folder), "--frames", str(frame_count)]
    command = [sys.executable, "-m", "benchmarks.soak", *options]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            assert process.stderr
            line_with_address = process.stderr.readline()
            port = int(re.findall(r":(\d+)/", line_with_address)[0])
            while process.poll() is None and b"jnd" not in request_api(port, "reading"):
                time.sleep(_POLL_SECONDS)
            yield RunningInstrument(process, port)
        finally:
            process.terminate()


def run_live_command(folder: Path, frame_count: int) -> int:
    """Run the real `sso-edge live` here, with only the camera replaced. Give its exit status."""
    camera = BufferCamera(folder, "hand", paced=True)
    camera.set_exposure = lambda _: None  # type: ignore[attr-defined]
    paths = ["--calibration", str(folder / "profile"), "--log", str(folder / "log")]
    with mock.patch("sso_device.station.assembly.open_camera", lambda *_: camera):
        return sso_edge([*_LIVE.split(), *paths, "--frames", str(frame_count)])


def readings_per_second(port: int, clients: list[Client]) -> float:
    """The instrument's rate over one turn, while it serves these clients."""
    with running_clients(port, clients):
        first_frame = latest_frame(port)
        time.sleep(_TURN_SECONDS)
        return (latest_frame(port) - first_frame) / _TURN_SECONDS


def print_rates(folder: Path) -> None:
    """Print the rate of readings with no clients, with stalled ones and with pages, in turns."""
    groups: dict[str, list[Client]] = {
        "none": [],
        "five that stall and vanish": [stalling_client] * 5,
        "five pages": [page_client] * 5,
    }
    rates: dict[str, list[float]] = {name: [] for name in groups}
    with running_instrument(folder, _ENDLESS_FRAME_COUNT) as instrument:
        for _ in range(_ROUND_COUNT):
            for name, clients in groups.items():
                rates[name].append(readings_per_second(instrument.port, clients))
    print_heading("Clients", "Readings a second", "Over none")
    for name in groups:
        ratio = np.median(np.divide(rates[name], rates["none"]))
        print_row(name, f"{np.median(rates[name]):.1f}", f"{ratio:.2f}×")


def sample_memory(instrument: RunningInstrument) -> MemorySample:
    """The instrument's frame and memory now, from Linux's /proc. KeyError if it has just ended."""
    status = Path(f"/proc/{instrument.process.pid}/status").read_text()
    kibibytes = dict(re.findall(r"(VmRSS|VmHWM):\s*(\d+)", status))
    megabytes = int(kibibytes["VmRSS"]) * 1024 / 1e6
    peak_megabytes = int(kibibytes["VmHWM"]) * 1024 / 1e6
    return MemorySample(latest_frame(instrument.port), megabytes, peak_megabytes)


def print_memory(folder: Path, frame_count: int) -> None:
    """Print memory by fifths of a run, with three pages, a script and a client that stalls."""
    clients: list[Client] = [page_client, page_client, page_client, script_client, stalling_client]
    samples = []
    with (
        running_instrument(folder, frame_count) as instrument,
        running_clients(instrument.port, clients),
    ):
        while instrument.process.poll() is None:
            with suppress(OSError, HTTPException, KeyError, ValueError):  # It has just ended.
                samples.append(sample_memory(instrument))
            time.sleep(1)
        assert instrument.process.returncode == 0
    print()
    print_heading("Up to frame", "Median MB", "Peak MB so far")
    for fifth in np.array_split(np.array(samples), 5):
        frames, megabytes, peak_megabytes = fifth.T
        print_row(f"{frames[-1]:.0f}", f"{np.median(megabytes):.0f}", f"{peak_megabytes[-1]:.0f}")


def main() -> int:
    """Print the tables of rates and of memory; or, as a child process, be the instrument."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--frames", type=int, default=50_000)
    parser.add_argument("--child", type=Path, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.child:
        return run_live_command(arguments.child, arguments.frames)
    with tempfile.TemporaryDirectory() as temporary:
        os.environ["XDG_CACHE_HOME"] = temporary
        os.environ["XDG_DATA_HOME"] = temporary
        folder = Path(temporary)
        run_in_child(folder, "record")
        print(describe_machine("onnxruntime", "flask", "tornado"), end="\n\n")
        print_rates(folder)
        print_memory(folder, arguments.frames)
    return 0


if __name__ == "__main__":
    sys.exit(main())
