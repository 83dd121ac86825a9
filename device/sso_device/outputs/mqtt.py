"""Readings and online status, published to an MQTT broker."""

import json
import math
import socket
import ssl
import sys
import threading
import time
from collections import deque
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

from sso_device.log.reader import LogReader
from sso_device.log.writer import LogWriter
from sso_device.station.notices import Notices
from sso_device.station.snapshot import Snapshot
from sso_edge.common.errors import InputError, one_line, require_extra

_PORTS = {"mqtt": 1883, "mqtts": 8883}
_KEEPALIVE, _LONGEST_RETRY, _GRACE, _POLL = 15, 8, 2.0, 0.2  # seconds
_MOST_WAITING = 200  # live readings that a stalled broker has not taken


@dataclass(frozen=True)
class Broker:
    """Where to publish."""

    host: str
    port: int
    tls: bool
    prefix: str  # of every topic
    user: str | None
    password: str | None = field(repr=False)


def parse_broker(url: str) -> Broker:
    """No error repeats the URL, which may hold a password."""
    wrong = InputError(
        "--mqtt takes mqtt[s]://[USER:PASSWORD@]HOST[:PORT][/TOPIC]; write any /, ?, # or % in "
        "the password as %2F, %3F, %23 or %25"
    )
    try:
        parts = urlsplit(url)
        port, host = parts.port, (parts.hostname or "").encode("idna").decode()
    except ValueError:
        raise wrong from None
    if parts.scheme not in _PORTS or not host or port == 0 or {*"?#"} & {*url} or "@" in parts.path:
        raise wrong
    prefix = unquote(parts.path).strip("/") or f"sso-edge/{socket.gethostname()}"
    if {*"+#"} & {*prefix} or not prefix.isprintable():
        raise InputError("an MQTT topic cannot hold + or #, or a control character")
    user, password = (part and unquote(part) for part in (parts.username, parts.password))
    return Broker(
        host, port or _PORTS[parts.scheme], parts.scheme == "mqtts", prefix, user, password
    )


class Publisher:
    """Nothing here waits for the broker on the measuring thread, but for a moment at each end."""

    def __init__(self, broker: Broker, ca: Path | None, log: LogWriter, notices: Notices) -> None:
        paho = require_extra("paho.mqtt.client", "--mqtt", "mqtt")
        self._broker, self._log, self._notices = broker, log, notices
        self._waiting: deque[Any] = deque()
        self._receipts: deque[int] = deque(maxlen=1000)  # the numbers of messages lately sent
        self._last_survey: dict[str, Any] | None = None
        self._deadline, self._is_refused = math.inf, False
        self._answered, self._stop = threading.Event(), threading.Event()
        client = self._client = paho.Client(paho.CallbackAPIVersion.VERSION2)
        if broker.tls:
            client.tls_set_context(_tls_context(ca))
        elif ca:
            raise InputError("--mqtt-ca needs a broker that starts with mqtts://")
        if broker.user:
            client.username_pw_set(broker.user, broker.password)
        client.will_set(f"{broker.prefix}/status", "offline", qos=1, retain=True)
        client.reconnect_delay_set(1, _LONGEST_RETRY)
        client.on_connect, client.on_disconnect = self._connected, self._disconnected
        client.on_connect_fail = self._unreachable
        client.on_publish = lambda _client, _data, number, *_: self._receipts.append(number)
        client.connect_async(broker.host, broker.port, _KEEPALIVE)
        client.loop_start()
        self._courier = threading.Thread(target=self._deliver_saved, name="mqtt", daemon=True)
        self._courier.start()
        if not self._answered.wait(_GRACE):
            self._complain("has not answered")

    def publish(self, snapshot: Snapshot) -> None:
        """A live reading is dropped if the broker is away: later, it would only mislead."""
        while self._waiting and _is_over(self._waiting[0]):
            self._waiting.popleft()
        if self._client.is_connected() and len(self._waiting) < _MOST_WAITING:
            payload = json.dumps(snapshot.live.to_dict())
            self._waiting.append(self._client.publish(f"{self._broker.prefix}/reading", payload))

    def close(self) -> None:
        self._deadline = time.monotonic() + _GRACE
        self._stop.set()
        self._courier.join()
        if self._client.is_connected():
            with suppress(RuntimeError):
                self._announce("offline").wait_for_publish(_GRACE)
        self._client.disconnect()
        stopping = threading.Thread(target=self._client.loop_stop, daemon=True)
        stopping.start()
        stopping.join(_GRACE)  # It may be in the middle of a long try to connect.

    def _deliver_saved(self) -> None:
        """In order and at least once. Each leaves the log's outbox when the broker has it."""
        last = 0
        while True:
            is_last_round = self._stop.is_set()
            with suppress(InputError):  # The log's own notice covers its faults.
                while self._client.is_connected() and (entry := self._next_unsent(last)):
                    topics = ["saved"] + ["amended"] * bool(entry["amendments"])
                    if not all(self._send_surely(topic, json.dumps(entry)) for topic in topics):
                        return
                    last = entry["id"]  # If the log cannot be written, it is not sent for ever.
                    self._log.mark_sent(entry)
                    last = 0
                if self._client.is_connected():
                    self._deliver_surveys()
            if is_last_round:
                return
            self._stop.wait(_POLL)

    def _deliver_surveys(self) -> None:
        """Each as it now stands."""
        with LogReader(self._log.path, optional=True) as reader:
            unsent = reader.surveys(unsent_only=True)
        for survey in (each for each in unsent if each != self._last_survey):
            if not self._send_surely("survey", json.dumps(survey)):
                return
            self._last_survey = survey  # If the log cannot be written, it is not sent for ever.
            self._log.mark_survey_sent(survey)

    def _send_surely(self, topic: str, payload: str) -> bool:
        """Wait for the broker's receipt. False if the run ends first."""
        self._receipts.clear()
        message = self._client.publish(f"{self._broker.prefix}/{topic}", payload, qos=1)
        while message.mid not in self._receipts:  # paho sends it again after reconnecting.
            if time.monotonic() > self._deadline:
                return False
            time.sleep(_POLL / 20)
        return True

    def _next_unsent(self, after: int) -> dict[str, Any] | None:
        with LogReader(self._log.path, optional=True) as reader:
            return reader.first_unsent(after)

    def _announce(self, status: str) -> Any:
        return self._client.publish(f"{self._broker.prefix}/status", status, qos=1, retain=True)

    def _connected(self, _client: Any, _data: Any, _flags: Any, reason: Any, _more: Any) -> None:
        self._is_refused = reason.is_failure
        if reason.is_failure:
            self._complain(f"refuses the connection: {str(reason).lower()}")
        else:
            self._announce("online")
            self._notices.set("mqtt", None)
            self._answered.set()

    def _disconnected(self, *_: Any) -> None:
        if not (self._stop.is_set() or self._is_refused):
            self._complain("closed the connection")

    def _unreachable(self, *_: Any) -> None:
        error = sys.exception()  # paho calls this while it handles the error.
        cause = getattr(error, "verify_message", None) or getattr(error, "strerror", None) or error
        self._complain(f"cannot be reached: {cause}")

    def _complain(self, what: str) -> None:
        where = f"{self._broker.host} port {self._broker.port}"
        self._notices.set("mqtt", f"the MQTT broker at {where} {what}; saved readings will wait")
        self._answered.set()


def _is_over(message: Any) -> bool:
    try:
        return message.is_published()
    except RuntimeError:  # It was lost with the connection.
        return True


def _tls_context(ca: Path | None) -> ssl.SSLContext:
    """The broker's certificate and name are always checked."""
    try:
        context = ssl.create_default_context(cafile=ca)
    except OSError as error:
        raise InputError(f"cannot use {ca} as a PEM certificate: {one_line(error)}") from None
    if ca:  # From Python 3.13 it would refuse the authority that most guides to Mosquitto make.
        context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    return context
