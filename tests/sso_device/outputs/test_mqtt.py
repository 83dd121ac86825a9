"""Against a real Mosquitto, on loopback."""

import getpass
import json
import signal
import socket
import ssl
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from paho.mqtt.client import CallbackAPIVersion, Client

from sso_device.log.reader import LogReader
from sso_device.outputs.mqtt import parse_broker
from tests.needs import program
from tests.running import until
from tests.sso_device.survey.test_folder import SURVEY, shoot


class Mosquitto:
    """It keeps a listener's messages for it, even across a restart."""

    def __init__(self, program, folder, port):
        self.program, self.folder, self.port, self.process = program, folder, port, None
        self.url, self.messages, self.listener = f"mqtt://127.0.0.1:{port}/line", [], None

    def start(self, *options):
        lines = [f"listener {self.port} 127.0.0.1", f"user {getpass.getuser()}", "persistence true"]
        lines += [f"persistence_location {self.folder}/", *(options or ["allow_anonymous true"])]
        (self.folder / "broker.conf").write_text("\n".join(lines) + "\n")
        command = [self.program, "-c", self.folder / "broker.conf"]
        self.process = subprocess.Popen(command, stderr=subprocess.DEVNULL)
        until(self._is_up)

    def _is_up(self):
        assert self.process.poll() is None
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0

    def stop(self):
        self.process.send_signal(signal.SIGCONT)
        self.process.terminate()
        self.process.wait()

    def listen(self):
        subscribed = []
        client = self.listener = Client(CallbackAPIVersion.VERSION2, "test", clean_session=False)
        client.on_message = lambda _client, _data, message: self.messages.append(message)
        client.on_subscribe = lambda *_: subscribed.append(True)
        client.reconnect_delay_set(1, 1)
        client.connect("127.0.0.1", self.port)
        client.subscribe("line/#", qos=1)
        client.loop_start()
        until(lambda: subscribed)

    def heard(self, topic):
        return [m.payload.decode() for m in self.messages if m.topic == f"line/{topic}"]

    def labels(self):
        return list({r["uuid"]: r["label"] for r in map(json.loads, self.heard("saved"))}.values())


@pytest.fixture
def broker(tmp_path, free_port):
    broker = Mosquitto(program("mosquitto"), tmp_path, free_port)
    yield broker
    if broker.listener:
        broker.listener.disconnect()
        broker.listener.loop_stop()
    broker.stop()


def test_readings_and_status_are_published(broker, cli):
    broker.start()
    broker.listen()
    np.save("a.npy", np.random.default_rng(0).random((30, 40)))
    (printed,) = cli("live --source a.npy --ppd 30 --json --mqtt", broker.url).records
    until(lambda: broker.heard("status") == ["online", "offline"])
    (published,) = map(json.loads, broker.heard("reading"))
    assert printed.items() <= published.items()


def test_a_killed_instrument_is_shown_as_offline(broker):
    broker.start()
    broker.listen()
    live = "-m sso_edge live --source demo --calibration none --quiet --mqtt"
    with subprocess.Popen([sys.executable, *live.split(), broker.url]) as process:
        try:
            until(lambda: broker.heard("status") == ["online"])
        finally:
            process.kill()
    until(lambda: broker.heard("status") == ["online", "offline"])


@pytest.mark.slow  # It waits out real time-outs. The survey's test below is its quick sibling.
def test_saved_readings_wait_for_the_broker_even_across_a_restart(broker, start):
    broker.start()
    broker.listen()
    first = start(f"--mqtt {broker.url}")
    first.controls.save("while up")
    until(lambda: broker.labels() == ["while up"])

    broker.process.send_signal(signal.SIGSTOP)
    first.controls.save("while stalled")
    broker.stop()
    until(lambda: "mqtt" in first.station.notices.active())
    first.controls.save("while away")
    first.close()

    second = start(f"--mqtt {broker.url}")
    second.controls.save("in a later run")
    broker.start()
    until(lambda: len(broker.labels()) == 4)
    assert broker.labels() == ["while up", "while stalled", "while away", "in a later run"]
    with LogReader(second.controls.log.path) as reader:
        until(lambda: reader.first_unsent(0) is None)
    assert second.station.notices.active() == {}


def test_a_withdrawal_reaches_the_broker(broker, start):
    broker.start()
    broker.listen()
    controls = start(f"--mqtt {broker.url}").controls
    controls.amend(controls.save("a")[0], withdrawn=True)
    assert json.loads(until(lambda: broker.heard("amended"))[0])["withdrawn"]


@pytest.mark.slow
def test_tls_and_a_password(broker, cli):
    make = "openssl req -x509 -newkey rsa:2048 -nodes -keyout key.pem -out cert.pem -subj /CN=test"
    subprocess.run([*make.split(), "-addext", "subjectAltName=IP:127.0.0.1"], capture_output=True)
    subprocess.run(["mosquitto_passwd", "-c", "-b", "users", "line", "s@/cret"], check=True)
    files = {"password_file": "users", "certfile": "cert.pem", "keyfile": "key.pem"}
    broker.start(*(f"{option} {Path(name).absolute()}" for option, name in files.items()))
    np.save("a.npy", np.ones((9, 9)))

    def errors(password, host="127.0.0.1", trust="--mqtt-ca cert.pem"):
        url = f"mqtts://line:{password}@{host}:{broker.port}"
        result = cli("live --source a.npy --ppd 30 --json --mqtt", url, trust)
        assert (len(result.records), "cret" in result.err) == (1, False)
        return result.err

    when_right = errors("s%40%2Fcret")
    assert "refuses" not in when_right and "reached" not in when_right
    assert "not authorized" in errors("secret")
    assert "self-signed" in errors("s%40%2Fcret", trust="").replace("self s", "self-s")
    assert "mismatch" in errors("s%40%2Fcret", host="localhost")


def test_a_home_made_authority_is_accepted_by_a_strict_python(broker, cli, monkeypatch):
    def as_in_python_3_13(usual=ssl.create_default_context, **options):
        context = usual(**options)
        context.verify_flags |= ssl.VERIFY_X509_STRICT
        return context

    monkeypatch.setattr(ssl, "create_default_context", as_in_python_3_13)
    for command in (  # As mosquitto-tls(7) has it: the authority lacks a keyUsage.
        "req -x509 -newkey rsa:2048 -nodes -keyout ca.key -out ca.pem -subj /CN=authority",
        "req -newkey rsa:2048 -nodes -keyout key.pem -out request.pem -subj /CN=localhost",
        "x509 -req -in request.pem -CA ca.pem -CAkey ca.key -CAcreateserial -out cert.pem",
    ):
        subprocess.run(["openssl", *command.split()], capture_output=True, check=True)
    files = (f"certfile {Path('cert.pem').absolute()}", f"keyfile {Path('key.pem').absolute()}")
    broker.start("allow_anonymous true", *files)
    np.save("a.npy", np.ones((9, 9)))
    live = f"live --source a.npy --ppd 30 --mqtt mqtts://localhost:{broker.port} --mqtt-ca ca.pem"
    assert "reached" not in cli(live).err


@pytest.mark.parametrize(
    "url",
    [
        "localhost",
        "http://localhost",
        "mqtt://",
        "mqtt://a:se/cret@localhost",
        "mqtt://a:secret#@localhost",
        "mqtt://localhost:0",
        "mqtt://localhost/a/+",
    ],
)
def test_a_bad_url_is_refused_without_its_password(cli, url):
    result = cli("live --source demo --mqtt", url)
    assert (result.status, result.err.count("\n"), "cret" in result.err) == (2, 1, False)


def test_the_defaults():
    plain, secure = parse_broker("mqtt://localhost"), parse_broker("mqtts://[::1]/a/b/")
    assert (plain.port, plain.prefix) == (1883, f"sso-edge/{socket.gethostname()}")
    assert (secure.host, secure.port, secure.tls, secure.prefix) == ("::1", 8883, True, "a/b")


def test_a_survey_waits_for_the_broker_and_goes_once(cli, broker):
    shoot("white", 1)
    away = cli(SURVEY, f"--mqtt {broker.url} --log log.db").records[0]
    broker.start()
    broker.listen()
    later = [cli(SURVEY, f"--mqtt {broker.url} --log log.db").records[0] for _ in range(2)]
    until(lambda: len(broker.heard("survey")) == 3)
    expected = [{"id": number, **each} for number, each in enumerate([away, *later], 1)]
    assert list(map(json.loads, broker.heard("survey"))) == expected
