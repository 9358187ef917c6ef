"""An operator's link to an MQTT broker."""

import json
import logging
import re
from dataclasses import dataclass
from typing import Any
from urllib.parse import unquote, urlsplit

from paho.mqtt.client import Client, MQTTMessage, MQTTv5
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from ...data import InputError
from ...data.limits import MAX_REQUEST_BYTES
from .discovery import DISCOVERY_PREFIX, identifier
from .gateway import Gateway
from .override_requests import take_override
from .publishing import Publisher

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
    """It connects and reconnects in a thread of its own, and takes the requests that come."""

    def __init__(self, gateway: Gateway, broker: Broker) -> None:
        self._gateway, self._operator, self._broker = gateway, gateway.operator, broker
        client = self._client = Client(CallbackAPIVersion.VERSION2, protocol=MQTTv5)
        self.publisher = Publisher(gateway.operator, client, broker.prefix)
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
        gateway.after_step.append(self.publisher.publish_answer)
        # With a clean start, no measurement waits at the broker until it is stale.
        client.connect_async(
            broker.host, broker.port, KEEPALIVE_S, clean_start=True, properties=limits
        )
        client.loop_start()

    def close(self) -> None:
        self.publisher.take_leave()
        self._client.disconnect()

    def _topic(self, name: str) -> str:
        return f"{self._broker.prefix}/{name}"

    def _on_connect(self, client: Client, _: Any, flags: Any, reason: Any, properties: Any) -> None:
        self._refusal = f" It says: {reason}." if reason.is_failure else ""
        if reason.is_failure:
            self._on_loss()
            return
        self._operator.set_outside_fault("broker", None)
        ours = f"{DISCOVERY_PREFIX}/+/{identifier(self._broker.prefix)}/+/config"
        requests = map(self._topic, ("step", "series/#", "override"))
        client.subscribe([(topic, 1) for topic in (*requests, f"{DISCOVERY_PREFIX}/status", ours)])
        self.publisher.greet()

    def _on_loss(self, *_: Any) -> None:
        where = f"{self._broker.host}:{self._broker.port}"
        fault = f"The broker at {where} is not connected. It is being tried again.{self._refusal}"
        self._operator.set_outside_fault("broker", fault)

    def _on_message(self, client: Client, _: Any, message: MQTTMessage) -> None:
        topic, payload = message.topic, bytes(message.payload)
        if topic == f"{DISCOVERY_PREFIX}/status":
            if payload == b"online":  # Home Assistant has started
                self.publisher.greet()
        elif topic in (self._topic("step"), self._topic("override")):
            if payload and not message.retain:  # one that the broker has kept is old
                self._answer_to(topic, payload)
        elif topic.startswith(self._topic("series")):
            if payload:
                self._answer_to(topic, payload)
        elif payload and topic not in self.publisher.announced:  # the case no longer has it
            client.publish(topic, None, retain=True)

    def _answer_to(self, topic: str, payload: bytes) -> None:
        if topic == self._topic("step"):
            status, document = self._gateway.step(payload)
        elif topic == self._topic("override"):
            status, document = take_override(self._gateway, payload)
        else:
            query = topic.removeprefix(self._topic("series")).removeprefix("/")
            status, document = self._gateway.series(payload, query)
            for warning in document.get("warnings", ()):  # no answer goes back to the sender
                _log.warning("Warning: %s: %s", topic, warning)
        if status not in (200, 429):
            _log.warning("Warning: %s is refused. %s", topic, document["error"])
        if status != 200:
            self._client.publish(self._topic("error"), json.dumps(document | {"topic": topic}))
