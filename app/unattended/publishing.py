"""What an operator tells its broker, and when."""

import json
import threading
import time
from contextlib import suppress
from dataclasses import asdict
from typing import Any

from paho.mqtt.client import Client
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from ...operation.control.commands import own_modes
from ...operation.unattended.operator import Operator, View
from .discovery import announcements
from .documents import next_changes_of, nomination_of, override_of, savings_of
from .in_force import answer_left_s, commands_in
from .planned_modes import activity_of

REPEAT_S = 30
"""The commands are sent again this often, since many inverters drop one that is not renewed."""
LEAVING_S = 2


class Publisher:
    """Any thread may call it. A view is taken under its lock, so old news never follows new."""

    def __init__(self, operator: Operator, client: Client, prefix: str) -> None:
        self._operator, self._client, self._prefix = operator, client, prefix
        self._lock, self._retained = threading.RLock(), dict[str, str]()
        self.announced, self._announced_for = dict[str, Any](), None
        self._answer, self._commands, self._repeat_at_s = operator.journal.memory.answer, "", 0.0
        self._looked_ahead_from: object = None
        self._has_left = False

    def greet(self) -> None:
        """Say everything again, to a broker or a Home Assistant that may have lost it."""
        with self._lock:
            self._retained, self._repeat_at_s, self._looked_ahead_from = {}, 0.0, None
            self._announce(self._operator.view())
            self.publish_answer()
            # Only now, or a listener would go back to the command that it had before.
            self._retain("availability", "online")

    def take_leave(self) -> None:
        """Hand each storage back to its own mode."""
        with self._lock:
            self._has_left = True
            self._publish_commands(self._operator.view())
            last = self._client.publish(f"{self._prefix}/availability", "offline", retain=True)
        with suppress(RuntimeError):  # the broker is not connected
            last.wait_for_publish(LEAVING_S)  # or the process might end before they are sent

    def publish_answer(self) -> None:
        """Publish a new answer, or one that still holds. It is never retained or queued."""
        with self._lock:
            view = self._operator.view()
            self._publish_commands(view)
            if not (left_s := answer_left_s(view)):  # first, so that no one obeys what follows
                self._retain("setpoints/availability", "offline")
            if left_s or (view.memory.answer and view.memory.answer is not self._answer):
                self._answer = view.memory.answer
                warnings = self._operator.last_answer()["warnings"]
                answer = (self._answer or {}) | {"warnings": warnings}
                self._send("setpoints", json.dumps(answer), left_s)
            if left_s:
                self._retain("setpoints/availability", "online")

    def publish_news(self) -> None:
        """Publish whatever has changed, expired or is due again. Call it every second."""
        if not self._client.is_connected():
            return
        with self._lock:
            view = self._operator.view()
            if view.site is not self._announced_for:
                self._announce(view)
            self._publish_commands(view)
            if not answer_left_s(view):
                self._retain("setpoints/availability", "offline")
            health = {"status": "degraded" if view.faults else "ok", "warnings": view.faults}
            self._retain("health", json.dumps(health | {"override": override_of(view)}))
            if view.site.program.nominated:
                self._retain("nomination", json.dumps(nomination_of(view)))
            if view.site.program.storages and view.time_s is not None:
                self._retain("saving", json.dumps(savings_of(view, view.time_s)))

    def publish_next_changes(self) -> None:
        """Run the plan when it, the period or a mode is new. That is slow, so it holds no lock."""
        view = self._operator.view()
        if not (self._client.is_connected() and (commands := commands_in(view))):
            return
        last, activities = view.memory.loop.last, list(map(activity_of, commands.values()))
        basis = view.site, view.plan, last and last.start_s, activities, answer_left_s(view) > 0
        if basis != self._looked_ahead_from:
            self._looked_ahead_from = basis
            self._retain("next_changes", json.dumps(next_changes_of(view)))

    def _publish_commands(self, view: View) -> None:
        commands = own_modes(view.site.program) if self._has_left else commands_in(view)
        payload = json.dumps({name: asdict(each) for name, each in commands.items()})
        if commands and (payload != self._commands or time.monotonic() >= self._repeat_at_s):
            self._commands, self._repeat_at_s = payload, time.monotonic() + REPEAT_S
            self._send("commands", payload, REPEAT_S)

    def _send(self, name: str, payload: str, lifetime_s: float) -> None:
        expiry = Properties(PacketTypes.PUBLISH)
        expiry.MessageExpiryInterval = max(int(lifetime_s), 1)
        self._client.publish(f"{self._prefix}/{name}", payload, properties=expiry)

    def _retain(self, name: str, payload: str) -> None:
        with self._lock:
            if self._retained.get(name) != payload:
                self._retained[name] = payload
                self._client.publish(f"{self._prefix}/{name}", payload, retain=True)

    def _announce(self, view: View) -> None:
        before, self.announced = self.announced, announcements(view.site, self._prefix)
        for topic in before.keys() - self.announced.keys():
            self._client.publish(topic, None, retain=True)
        for topic, config in self.announced.items():
            self._client.publish(topic, json.dumps(config), retain=True)
        self._announced_for = view.site
