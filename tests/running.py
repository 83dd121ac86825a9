"""A whole instrument, running beside a test."""

import json
import threading
import time
from contextlib import closing
from http.client import HTTPConnection

from sso_device.cameras.scene import Blemish, Panel
from sso_device.cameras.simulated import SimulatedCamera
from sso_device.instrument import Instrument
from sso_device.settings import LiveSettings
from sso_edge.commands.flags import settings_from
from sso_edge.commands.main import make_parser
from sso_edge.common.errors import DeviceError

PLAIN = Panel(50, 27, blemishes=())
SPOTTED = Panel(50, 27, blemishes=(Blemish(12, -3, 2, 2, -0.12), Blemish(-13, 4, 1, 1, 0.06)))


def until(condition, seconds=60):
    """Its first true value. The time-out only stops a broken test from hanging."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.01)
    return value


class World:
    """What a small simulated camera meets, however often it is reopened."""

    def __init__(self):
        self.panel, self.unplugged, self.opened = SPOTTED, False, 0
        self.frame_count = 0
        self.flowing = threading.Event()
        self.flowing.set()

    def camera(self, setup, **options):
        world, self.opened = self, self.opened + 1

        class Camera(SimulatedCamera):
            patch = None

            def read(self):
                world.flowing.wait()
                if world.unplugged:
                    raise DeviceError("the cable is out")
                world.frame_count += 1
                self.panel = world.panel
                if self.patch:
                    super().show(self.patch)
                return super().read()

            def show(self, patch):
                self.patch = patch

        return Camera(
            setup, **options | {"panel": self.panel, "size": (768, 432), "seed": self.opened}
        )


class Running:
    """`sso-edge live` with these flags, on a thread of its own."""

    def __init__(self, words):
        arguments = make_parser().parse_args(["live", *words])
        self.instrument = Instrument(settings_from(arguments, LiveSettings))
        self.controls, self.station = self.instrument._controls, self.instrument._station
        self.readings, self.error, self._stop = [], None, threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()
        until(lambda: self.readings or self.error)

    def _run(self):
        try:
            with closing(iter(self.instrument)) as stream:
                for live in stream:
                    self.readings.append(live)
                    if self._stop.is_set():
                        return
        except Exception as error:
            self.error = error

    def next(self, condition=lambda live: True):
        """The first reading from now on that meets `condition`."""
        start = len(self.readings)
        return until(lambda: next(filter(condition, self.readings[start:]), None))

    def close(self):
        self._stop.set()
        self._thread.join(60)
        self.instrument.close()
        assert self.error is None


class Client:
    """Of the dashboard, on loopback."""

    def __init__(self, port):
        self.port, self.url = port, f"http://127.0.0.1:{port}/"

    def __call__(self, path, body=None, headers=()):
        """The response, with `data`, and `json` if it is that."""
        with closing(HTTPConnection("127.0.0.1", self.port, timeout=60)) as connection:
            data = body if isinstance(body, bytes | None) else json.dumps(body)
            sent = {"Content-Type": "application/json", **dict(headers)}
            connection.request("GET" if body is None else "POST", path, data, sent)
            response = connection.getresponse()
            response.data = response.read()
        if response.getheader("Content-Type") == "application/json":
            response.json = json.loads(response.data)
        return response
