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

from sso_device.log.reader import LogReader, Record
from sso_device.log.writer import LogWriter
from sso_device.station.notices import Notices
from sso_device.station.snapshot import Snapshot
from sso_edge.common.errors import InputError, one_line, require_extra

_DEFAULT_PORTS = {"mqtt": 1883, "mqtts": 8883}
_AT_LEAST_ONCE = 1  # MQTT's quality of service at which the broker acknowledges each message
# How often the client shows the broker that it is alive. A judgement.
_KEEPALIVE_SECONDS = 15
# The longest pause between tries to reconnect. A judgement.
_MAX_RECONNECT_SECONDS = 8
# How long each step of starting or closing may wait for the broker. A judgement.
_GRACE_SECONDS = 2.0
# How often the log's outbox is looked at. A judgement.
_OUTBOX_POLL_SECONDS = 0.2
# How often a message that has been sent is checked for its acknowledgement. A judgement.
_ACKNOWLEDGEMENT_POLL_SECONDS = 0.01
# Live readings that may queue for a stalled broker. Any more are dropped. A judgement.
_MAX_QUEUED_READINGS = 200
# Message ids that are remembered: far more than go out between two polls. A judgement.
_MAX_REMEMBERED_IDS = 1000


@dataclass(frozen=True)
class Broker:
    """An MQTT broker's address, with the topic to publish under and the login."""

    host: str
    port: int
    tls: bool
    prefix: str  # of every topic
    user: str | None
    password: str | None = field(repr=False)


def parse_broker(url: str) -> Broker:
    """Read the URL that `--mqtt` takes. No error repeats the URL, since it may hold a password."""
    malformed = InputError(
        "--mqtt takes mqtt[s]://[USER:PASSWORD@]HOST[:PORT][/TOPIC]; write any /, ?, # or % in "
        "the password as %2F, %3F, %23 or %25"
    )
    try:
        parts = urlsplit(url)
        port = parts.port
        host = (parts.hostname or "").encode("idna").decode()
    except ValueError:
        raise malformed from None
    if parts.scheme not in _DEFAULT_PORTS or not host or port == 0:
        raise malformed
    # These are the signs of an unescaped ?, # or / in a password, which splits the URL wrongly.
    if "?" in url or "#" in url or "@" in parts.path:
        raise malformed
    return Broker(
        host=host,
        port=port or _DEFAULT_PORTS[parts.scheme],
        tls=parts.scheme == "mqtts",
        prefix=_topic_prefix(parts.path),
        user=None if parts.username is None else unquote(parts.username),
        password=None if parts.password is None else unquote(parts.password),
    )


def _topic_prefix(url_path: str) -> str:
    """The start of every topic, from the path of a broker's URL. The default is sso-edge/HOST."""
    prefix = unquote(url_path).strip("/") or f"sso-edge/{socket.gethostname()}"
    if "+" in prefix or "#" in prefix or not prefix.isprintable():
        raise InputError("an MQTT topic cannot hold + or #, or a control character")
    return prefix


class Publisher:
    """Publishes live readings as they come, and saved readings and surveys from the log's outbox.

    The measuring thread never waits for the broker, but for a moment at the start and the end.
    `ca` is the PEM file of the authority that signed a TLS broker's certificate.
    """

    def __init__(self, broker: Broker, ca: Path | None, log: LogWriter, notices: Notices) -> None:
        """Start connecting, and sending the readings and surveys that `log` has not yet sent.

        This waits a moment for the broker to answer. Any trouble with it goes to `notices`.
        """
        self._broker = broker
        self._log = log
        self._notices = notices
        self._queued_readings: deque[Any] = deque()  # paho's handles on unsent live readings
        self._published_ids: deque[int] = deque(maxlen=_MAX_REMEMBERED_IDS)
        self._last_sent_survey: Record | None = None
        self._closing_deadline = math.inf  # on the monotonic clock
        self._is_refused = False
        self._first_outcome = threading.Event()  # The broker has accepted, refused or failed.
        self._closing = threading.Event()

        self._client = _make_client(broker, ca)
        self._client.on_connect = self._on_connect
        self._client.on_connect_fail = self._on_connect_fail
        self._client.on_disconnect = self._on_disconnect
        self._client.on_publish = self._on_publish
        self._client.connect_async(broker.host, broker.port, _KEEPALIVE_SECONDS)
        self._client.loop_start()
        self._outbox_thread = threading.Thread(
            target=self._send_outbox_until_closed, name="mqtt", daemon=True
        )
        self._outbox_thread.start()
        if not self._first_outcome.wait(_GRACE_SECONDS):
            self._report_trouble("has not answered")

    def publish(self, snapshot: Snapshot) -> None:
        """Publish a live reading. If the broker is away it is dropped: later, it would mislead.

        It is dropped too if many are already queued for a stalled broker.
        """
        queued = self._queued_readings
        while queued and _is_sent_or_lost(queued[0]):
            queued.popleft()
        if self._client.is_connected() and len(queued) < _MAX_QUEUED_READINGS:
            payload = json.dumps(snapshot.live.to_dict())
            queued.append(self._client.publish(f"{self._broker.prefix}/reading", payload))

    def close(self) -> None:
        """Give the outbox a last moment to empty, publish "offline", and disconnect."""
        self._closing_deadline = time.monotonic() + _GRACE_SECONDS
        self._closing.set()
        self._outbox_thread.join()
        if self._client.is_connected():
            with suppress(RuntimeError):  # paho raises this if the connection has just gone.
                self._publish_status("offline").wait_for_publish(_GRACE_SECONDS)
        self._client.disconnect()
        # paho may be in the middle of a long try to connect, which must not hold up the exit.
        stopping_thread = threading.Thread(target=self._client.loop_stop, daemon=True)
        stopping_thread.start()
        stopping_thread.join(_GRACE_SECONDS)

    def _send_outbox_until_closed(self) -> None:
        """Keep sending the saved readings and surveys that wait in the log, and once on closing."""
        stuck_id = 0
        while True:
            is_last_round = self._closing.is_set()
            with suppress(InputError):  # The log's own notice covers its faults.
                while record := self._next_unsent_reading(after=stuck_id):
                    if not self._send_saved_reading(record):
                        return
                    # If the log cannot be written, the reading stays in the outbox. Its id is
                    # then skipped, so that it is not sent again and again.
                    stuck_id = record["id"]
                    self._log.mark_sent(record)
                    stuck_id = 0
                if self._client.is_connected():
                    self._send_surveys()
            if is_last_round:
                return
            self._closing.wait(_OUTBOX_POLL_SECONDS)

    def _next_unsent_reading(self, *, after: int) -> Record | None:
        """The outbox's oldest reading with an id above `after`. None while the broker is away."""
        if not self._client.is_connected():
            return None
        with LogReader(self._log.path, optional=True) as reader:
            return reader.first_unsent(after)

    def _send_saved_reading(self, record: Record) -> bool:
        """Publish a reading to `saved`, and to `amended` if it was. False if the run ends first."""
        payload = json.dumps(record)
        if not self._send_and_confirm("saved", payload):
            return False
        if record["amendments"]:
            return self._send_and_confirm("amended", payload)
        return True

    def _send_surveys(self) -> None:
        """Send each survey that the broker lacks in its present state, and mark it as sent."""
        with LogReader(self._log.path, optional=True) as reader:
            surveys = reader.surveys(unsent_only=True)
        for survey in surveys:
            if survey == self._last_sent_survey:  # It was sent, but the log could not be written.
                continue
            if not self._send_and_confirm("survey", json.dumps(survey)):
                return
            self._last_sent_survey = survey
            self._log.mark_survey_sent(survey)

    def _send_and_confirm(self, topic: str, payload: str) -> bool:
        """Publish a message and wait for the broker to acknowledge it. False if the run ends."""
        self._published_ids.clear()
        message = self._client.publish(
            f"{self._broker.prefix}/{topic}", payload, qos=_AT_LEAST_ONCE
        )
        while message.mid not in self._published_ids:  # paho sends it again after reconnecting.
            if time.monotonic() > self._closing_deadline:
                return False
            time.sleep(_ACKNOWLEDGEMENT_POLL_SECONDS)
        return True

    def _publish_status(self, status: str) -> Any:
        """Publish "online" or "offline" for the broker to retain, and give paho's handle on it."""
        topic = f"{self._broker.prefix}/status"
        return self._client.publish(topic, status, qos=_AT_LEAST_ONCE, retain=True)

    def _on_connect(self, _client: Any, _data: Any, _flags: Any, reason: Any, *_: Any) -> None:
        """Take the broker's answer to a login: go online, or report why it was refused."""
        self._is_refused = reason.is_failure
        if reason.is_failure:
            self._report_trouble(f"refuses the connection: {str(reason).lower()}")
            return
        self._publish_status("online")
        self._notices.set("mqtt", None)
        self._first_outcome.set()

    def _on_connect_fail(self, *_: Any) -> None:
        """Report why the broker could not be reached, in the plainest words that the error has."""
        error = sys.exception()  # paho calls this while it handles the error.
        certificate_fault = getattr(error, "verify_message", None)
        system_fault = getattr(error, "strerror", None)
        self._report_trouble(f"cannot be reached: {certificate_fault or system_fault or error}")

    def _on_disconnect(self, *_: Any) -> None:
        """Report a lost connection, unless the run is ending or a refusal has explained it."""
        if not (self._closing.is_set() or self._is_refused):
            self._report_trouble("closed the connection")

    def _on_publish(self, _client: Any, _data: Any, message_id: int, *_: Any) -> None:
        """Note a message that has gone out, and has been acknowledged if it asked for that."""
        self._published_ids.append(message_id)

    def _report_trouble(self, trouble: str) -> None:
        """Raise a notice that the broker has some trouble, such as "closed the connection"."""
        broker = f"the MQTT broker at {self._broker.host} port {self._broker.port}"
        self._notices.set("mqtt", f"{broker} {trouble}; saved readings will wait")
        self._first_outcome.set()


def _make_client(broker: Broker, ca: Path | None) -> Any:
    """A paho client, not yet connected, whose status the broker sets to "offline" if it dies."""
    paho = require_extra("paho.mqtt.client", "--mqtt", "mqtt")
    client = paho.Client(paho.CallbackAPIVersion.VERSION2)
    if broker.tls:
        client.tls_set_context(_tls_context(ca))
    elif ca:
        raise InputError("--mqtt-ca needs a broker that starts with mqtts://")
    if broker.user:
        client.username_pw_set(broker.user, broker.password)
    client.will_set(f"{broker.prefix}/status", "offline", qos=_AT_LEAST_ONCE, retain=True)
    client.reconnect_delay_set(min_delay=1, max_delay=_MAX_RECONNECT_SECONDS)
    return client


def _is_sent_or_lost(message: Any) -> bool:
    """Whether paho has finished with a message, by sending it or losing it with the connection."""
    try:
        return message.is_published()
    except RuntimeError:
        return True


def _tls_context(ca: Path | None) -> ssl.SSLContext:
    """TLS that checks the broker's certificate and name, by `ca` or by the system's authorities."""
    try:
        context = ssl.create_default_context(cafile=ca)
    except OSError as error:
        raise InputError(f"cannot use {ca} as a PEM certificate: {one_line(error)}") from None
    if ca:  # From Python 3.13 it would refuse the authority that most guides to Mosquitto make.
        context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    return context
