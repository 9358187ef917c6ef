"""An operator's link to an MQTT broker."""

import json
import logging
import re
import threading
import time
from dataclasses import dataclass
from typing import Any
from urllib.parse import unquote, urlsplit

from paho.mqtt.client import Client, MQTTMessage, MQTTv5
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from ...data import InputError
from ...data.limits import MAX_REQUEST_BYTES
from ...models.compiler import compile_case
from ...operation.unattended.answering import GRACE_S
from .discovery import DISCOVERY_PREFIX, announcements, identifier
from .documents import nomination_of
from .gateway import Gateway

KEEPALIVE_S = 30
LONGEST_WAIT_S = 10
"""Between two attempts to connect."""
_PORTS = {"mqtt": 1883, "mqtts": 8883}
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Broker:
    host: str
    port: int
    prefix: str
    """Of every topic."""
    is_secure: bool
    user: str | None
    password: str | None

    @classmethod
    def at(cls, url: str) -> "Broker":
        """The URL is never repeated in a message, since it may hold a password."""
        remedy = "Write mqtt://USER:PASSWORD@HOST:PORT/PREFIX, or mqtts://. Only HOST is needed."
        try:
            parts = urlsplit(url)
            port = parts.port or _PORTS[parts.scheme]
            if parts.scheme not in _PORTS or not parts.hostname or parts.query or parts.fragment:
                raise ValueError
        except (ValueError, KeyError):
            raise InputError("this is not a broker's URL", remedy, place="--mqtt") from None
        prefix = unquote(parts.path).strip("/") or "microdispatch"
        if re.search(r"[+#\0]|^\$", prefix):
            raise InputError("a topic cannot have + or #, or start with $", remedy, place="--mqtt")
        user, password = (each and unquote(each) for each in (parts.username, parts.password))
        return cls(parts.hostname, port, prefix, parts.scheme == "mqtts", user, password)


def _log_faults(client: Client, _: Any, level: int, text: str) -> None:
    if text.startswith("Caught exception"):
        _log.error("%s", text)


class Link:
    """It connects and reconnects in a thread of its own. Call `publish_news` every second."""

    def __init__(self, gateway: Gateway, broker: Broker) -> None:
        self._gateway, self._operator, self._broker = gateway, gateway.operator, broker
        self._lock, self._retained = threading.RLock(), dict[str, str]()
        self._announced, self._announced_for = dict[str, Any](), None
        client = self._client = Client(CallbackAPIVersion.VERSION2, protocol=MQTTv5)
        client.suppress_exceptions = True  # or one fault in a callback would end the thread
        client.on_log = _log_faults
        client.on_connect, client.on_message = self._on_connect, self._on_message
        client.on_disconnect = client.on_connect_fail = self._on_loss
        client.will_set(self._topic("availability"), "offline", qos=1, retain=True)
        client.reconnect_delay_set(1, LONGEST_WAIT_S)
        if broker.user:
            client.username_pw_set(broker.user, broker.password)
        if broker.is_secure:
            client.tls_set()
        limits = Properties(PacketTypes.CONNECT)
        limits.MaximumPacketSize = 2 * MAX_REQUEST_BYTES
        self._refusal = ""
        self._on_loss()
        gateway.after_step.append(self._publish_setpoints)
        # With a clean start, no measurement waits at the broker until it is stale.
        client.connect_async(
            broker.host, broker.port, KEEPALIVE_S, clean_start=True, properties=limits
        )
        client.loop_start()

    def close(self) -> None:
        self._retain("availability", "offline")
        self._client.disconnect()

    def publish_news(self) -> None:
        """Whatever has changed: the sensors, the health, and whether the setpoints still hold."""
        if not self._client.is_connected():
            return
        view = self._operator.view()
        with self._lock:
            if view.site is not self._announced_for:
                self._announce()
            health = {"status": "degraded" if view.faults else "ok", "warnings": view.faults}
            self._retain("health", json.dumps(health))
            if view.site.program.nominated:
                self._retain("nomination", json.dumps(nomination_of(view)))
            self._retain("setpoints/availability", "online" if self._left_s() > 0 else "offline")

    def _topic(self, name: str) -> str:
        return f"{self._broker.prefix}/{name}"

    def _retain(self, name: str, payload: str) -> None:
        with self._lock:
            if self._retained.get(name) != payload:
                self._retained[name] = payload
                self._client.publish(self._topic(name), payload, retain=True)

    def _left_s(self) -> float:
        """Until the last answer expires."""
        memory = self._operator.journal.memory
        if not (memory.answer and memory.loop.last and memory.time_s):
            return 0.0
        now_s = memory.time_s if self._operator.is_replay else time.time()
        left_s = memory.loop.last.end_s + GRACE_S - now_s
        return left_s if now_s > memory.time_s - 2 * GRACE_S else 0.0

    def _publish_setpoints(self) -> None:
        """Never retained or queued, so that no one is handed a stale one."""
        with self._lock:
            if (left_s := self._left_s()) <= 0:
                return
            expiry = Properties(PacketTypes.PUBLISH)
            expiry.MessageExpiryInterval = max(int(left_s), 1)
            payload = json.dumps(self._operator.last_answer())
            self._client.publish(self._topic("setpoints"), payload, properties=expiry)
            self._retain("setpoints/availability", "online")

    def _announce(self) -> None:
        site, before = self._operator.site, self._announced
        columns = compile_case(site.case).column_names
        self._announced = announcements(site, self._broker.prefix, columns)
        for topic in before.keys() - self._announced.keys():
            self._client.publish(topic, None, retain=True)
        for topic, config in self._announced.items():
            self._client.publish(topic, json.dumps(config), retain=True)
        self._announced_for = site

    def _on_connect(self, client: Client, _: Any, flags: Any, reason: Any, properties: Any) -> None:
        self._refusal = f" It says: {reason}." if reason.is_failure else ""
        if reason.is_failure:
            self._on_loss()
            return
        self._operator.set_outside_fault("broker", None)
        with self._lock:
            self._retained, self._announced_for = {}, None  # the broker may have lost them
            self._announce()
        ours = f"{DISCOVERY_PREFIX}/+/{identifier(self._broker.prefix)}/+/config"
        topics = [self._topic("step"), self._topic("series/#"), f"{DISCOVERY_PREFIX}/status", ours]
        client.subscribe([(topic, 1) for topic in topics])
        self._retain("setpoints/availability", "offline")
        self._retain("availability", "online")
        self._publish_setpoints()

    def _on_loss(self, *_: Any) -> None:
        where = f"{self._broker.host}:{self._broker.port}"
        fault = f"The broker at {where} is not connected. It is being tried again.{self._refusal}"
        self._operator.set_outside_fault("broker", fault)

    def _on_message(self, client: Client, _: Any, message: MQTTMessage) -> None:
        topic, payload = message.topic, bytes(message.payload)
        if topic == f"{DISCOVERY_PREFIX}/status":
            if payload == b"online":  # Home Assistant has started
                with self._lock:
                    self._announce()
                self._publish_setpoints()
        elif not topic.startswith((self._topic("step"), self._topic("series"))):
            if payload and topic not in self._announced:  # a device that the case no longer has
                client.publish(topic, None, retain=True)
        elif payload and not (message.retain and topic == self._topic("step")):  # that one is old
            self._answer_to(topic, payload)

    def _answer_to(self, topic: str, payload: bytes) -> None:
        if topic == self._topic("step"):
            status, document = self._gateway.step(payload)
        else:
            query = topic.removeprefix(self._topic("series")).removeprefix("/")
            status, document = self._gateway.series(payload, query)
            for warning in document.get("warnings", ()):  # no answer goes back to the sender
                _log.warning("Warning: %s: %s", topic, warning)
        if status not in (200, 429):
            _log.warning("Warning: %s is refused. %s", topic, document["error"])
        if status != 200:
            self._client.publish(self._topic("error"), json.dumps(document | {"topic": topic}))
