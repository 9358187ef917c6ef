"""`operate --mqtt`, against a real broker on loopback."""

import json
import os
import queue
import re
import shutil
import socket
import subprocess
import time
from contextlib import closing, contextmanager, suppress
from datetime import UTC, datetime
from types import SimpleNamespace

import jinja2
import pytest
from support.operating import BATTERY, QUICK, made_up, opened, said, seconds, write_home

pytest.importorskip("paho")

from paho.mqtt.client import Client, MQTTv5
from paho.mqtt.enums import CallbackAPIVersion

from microdispatch.app.unattended import background, mqtt, publishing
from microdispatch.app.unattended.discovery import announcements
from microdispatch.app.unattended.documents import plan_of
from microdispatch.app.unattended.gateway import Gateway
from microdispatch.app.unattended.running import Setup, operating
from microdispatch.operation.site import load_site

PATIENCE_S = 60
NAME = 'the "big" one/1'


def wait_until(holds):
    deadline_s = time.monotonic() + PATIENCE_S
    while not holds():
        assert time.monotonic() < deadline_s
        time.sleep(0.02)


@pytest.fixture
def broker(tmp_path):
    """Its port, and a context in which it runs and a client hears every topic."""
    program = shutil.which("mosquitto", path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")
    if program is None:
        assert "CI" not in os.environ, "CI needs mosquitto"
        pytest.skip("needs mosquitto")
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    (config := tmp_path / "broker.conf").write_text(
        f"listener {port} 127.0.0.1\nallow_anonymous true\nlog_dest none\n"
    )

    @contextmanager
    def running():
        with subprocess.Popen([program, "-c", config]) as process:
            try:
                yield Listener(port)
            finally:
                process.kill()

    return port, running


class Listener:
    def __init__(self, port):
        self.client = Client(
            CallbackAPIVersion.VERSION2, protocol=MQTTv5, reconnect_on_failure=False
        )
        self.inbox, self.heard = queue.Queue(), []
        self.client.on_message = lambda client, _, message: self.inbox.put(message)

        def connects():
            with suppress(OSError):
                return self.client.connect("127.0.0.1", port) == 0

        wait_until(connects)
        self.client.subscribe("#")
        self.client.loop_start()

    def next(self, topic, payload=None):
        """The first such message that has not been asked for yet."""
        while True:
            for place, message in enumerate(self.heard):
                if message.topic == topic and payload in (None, message.payload.decode()):
                    return self.heard.pop(place)
            self.heard.append(self.inbox.get(timeout=PATIENCE_S))

    def all_until_now(self, topic, publisher_client):
        """The payloads on a topic that have not been asked for, up to a mark that is sent now."""
        publisher_client.publish("mark", "now")
        self.next("mark")
        found = [json.loads(each.payload) for each in self.heard if each.topic == topic]
        self.heard = [each for each in self.heard if each.topic != topic]
        return found

    def step(self, **request):
        self.client.publish("home/step", json.dumps(request), qos=1)
        message = self.next("home/setpoints")
        return json.loads(message.payload), message.properties.MessageExpiryInterval


def test_from_measurement_to_setpoint_and_through_a_restart_of_the_broker(
    broker, tmp_path, monkeypatch
):
    monkeypatch.setattr(background, "TICK_S", 0.05)
    monkeypatch.setattr(mqtt, "LONGEST_WAIT_S", 1)
    port, running = broker
    case = write_home(tmp_path, storages={NAME: BATTERY})
    setup = Setup(
        case, tmp_path / "store", QUICK, mqtt=f"mqtt://127.0.0.1:{port}/home", is_replay=True
    )
    with operating(setup) as gateway:
        operator = gateway.operator
        assert "is not connected" in operator.view().faults[0]
        with running() as client:
            client.next("home/availability", "online")
            prices = "time,Spot\n2026-03-26 12:00,30\n2026-03-26 13:00,20\n"
            client.client.publish("home/series/name=price&column=Spot&unit=ct/kWh", prices, qos=1)
            state = {f"{NAME}.soc_percent": "80"}
            answer, expiry_s = client.step(time="2026-03-26T12:00", values={"load": 6}, state=state)
            assert answer["cost"] == pytest.approx((2 * 0.3 + 4 * 0.01) / 4)
            assert (answer["expires"], expiry_s) == ("2026-03-26T12:16:00+01:00", 960)
            client.next("home/setpoints/availability", "online")
            client.client.publish("home/step", '{"values": 3}')
            assert json.loads(client.next("home/error").payload)["place"] == "values"

            configs = [each for each in client.heard if each.topic.endswith("/config")]
            assert all(
                re.fullmatch(r"homeassistant/\w+/home/[\w-]+/config", each.topic, re.A)
                for each in configs
            )
            sensors = {each["name"]: each for each in (json.loads(m.payload) for m in configs)}
            sensor = sensors[f"{NAME}.discharge_kw"]
            assert jinja2.Template(sensor["value_template"]).render(value_json=answer) == "4.0"
            assert (sensor["unit_of_measurement"], sensor["expire_after"]) == ("kW", 960)
            assert len({each["unique_id"] for each in sensors.values()}) == len(sensors) == 13

        wait_until(lambda: any("is not connected" in each for each in operator.view().faults))
        assert said(operator.step("2026-03-26T12:15", {"load": 1}, {}), "is not connected")
        with running() as client:
            client.next("home/availability", "online")
            client.next(configs[0].topic)
            client.client.publish("homeassistant/status", "online")
            client.next(configs[0].topic)
            while (answer := client.step(time="2026-03-26T12:30", values={"load": 2})[0])[
                "time"
            ] < "2026-03-26T12:30":
                pass  # the setpoints that still held were sent again first
            assert answer["state"][f"{NAME}.energy_kwh"] == pytest.approx(8 - 1 - 0.25 - 0.5)
            assert not said(answer, "is not connected")


def test_nothing_stale_is_taken_or_left_standing(broker, tmp_path, monkeypatch):
    monkeypatch.setattr(background, "TICK_S", 0.05)
    monkeypatch.setattr("microdispatch.app.unattended.running.plan_in_worker", background.make_plan)
    port, running = broker
    setup = Setup(
        write_home(tmp_path), tmp_path / "store", QUICK, mqtt=f"mqtt://127.0.0.1:{port}/home"
    )
    with running() as client:
        removed = "homeassistant/sensor/home/sold-kw/config"
        until = datetime.fromtimestamp(time.time() + 3600, UTC).isoformat()
        for topic, payload in (
            ("home/step", '{"values": {"load": 9}}'),
            ("home/override", json.dumps({"until": until, "backup_kwh": {"battery": 9}})),
            (removed, "{}"),
        ):
            client.client.publish(topic, payload, qos=1, retain=True).wait_for_publish(PATIENCE_S)
        with operating(setup) as gateway:
            client.next(removed, "")
            client.next("home/setpoints/availability", "offline")
            assert client.step(values={"load": 1})[0]["setpoints"]["house.kw"] == 1
            client.next("home/setpoints/availability", "online")
            assert gateway.operator.view().override is None
        client.next("home/availability", "offline")


class Linked:
    """An operator on a clock that the test moves, with its link and a listener."""

    def __init__(self, operator, link, client, clock):
        self.operator, self.link, self.client, self.clock = operator, link, client, clock

    def commands(self):
        """Do the chore of each second, and return the battery's commands that have come."""
        self.link.publisher.publish_news()
        heard = self.client.all_until_now("home/commands", self.link._client)
        return [each["battery"] for each in heard]

    def step_after(self, gap_s, load=2, level=50):
        self.clock[0] += gap_s
        request = {"values": {"load": load}, "state": {"battery.soc_percent": level}}
        return self.client.step(**request)[0]

    def availability(self):
        topic = "home/setpoints/availability"
        return [each.payload.decode() for each in self.client.heard if each.topic == topic][-1]


@contextmanager
def linked(broker, case):
    port, running = broker
    clock = [seconds("2026-03-26T12:00")]
    with running() as client, opened(case, clock=lambda: clock[0]) as operator:
        link = mqtt.Link(Gateway(operator), mqtt.Broker.at(f"mqtt://127.0.0.1:{port}/home"))
        with closing(link):
            client.next("home/availability", "online")
            yield Linked(operator, link, client, clock)


@pytest.fixture
def charging(broker, tmp_path, monkeypatch):
    """A home that steps every ten seconds, and charges because an override by MQTT says so."""
    monkeypatch.setattr(publishing, "REPEAT_S", 3600)
    with linked(broker, write_home(tmp_path)) as home:
        assert [each["mode"] for each in home.commands()] == ["self_consume"]
        asked = {"until": "2026-03-26T14:00", "setpoints": {"battery.charge_kw": 3}}
        home.client.client.publish("home/override", json.dumps(asked), qos=1)
        for _ in range(4):
            home.step_after(10)
        assert [(each["mode"], each["low_kw"]) for each in home.commands()] == [("charge", 3)]
        assert home.availability() == "online"
        yield home


@pytest.mark.parametrize("sends_nulls", [True, False])
def test_with_dead_sensors_the_battery_is_in_its_own_mode_within_a_minute(charging, sends_nulls):
    for _ in range(5):
        if sends_nulls:
            answer = charging.step_after(10, load=None, level=None)
        else:
            charging.clock[0] += 10
    assert charging.commands()[-1]["mode"] == "self_consume"
    assert charging.availability() == "offline"
    if sends_nulls:
        assert said(answer, "no usable reading")
    charging.client.client.publish("homeassistant/status", "online")
    charging.client.next("home/availability", "online")
    assert charging.client.all_until_now("home/setpoints", charging.link._client) == []
    charging.step_after(10)
    assert (charging.commands()[-1]["mode"], charging.availability()) == ("charge", "online")


def test_commands_are_repeated_and_end_with_the_operator(charging, monkeypatch):
    late = {"until": "2026-03-26T11:00", "setpoints": {"battery.discharge_kw": 1}}
    charging.client.client.publish("home/override", json.dumps(late), qos=1)
    assert json.loads(charging.client.next("home/error").payload)["place"] == "until"
    assert charging.commands() == []
    later_s = time.monotonic() + publishing.REPEAT_S
    monkeypatch.setattr(publishing, "time", SimpleNamespace(monotonic=lambda: later_s))
    assert [each["mode"] for each in charging.commands() + charging.commands()] == ["charge"]
    charging.link.close()
    monkeypatch.setattr(publishing, "LEAVING_S", 0)  # the fixture closes it again
    assert json.loads(charging.client.next("home/commands").payload)["battery"]["low_kw"] == -4


def test_what_home_assistant_shows_of_a_storage(broker, tmp_path, monkeypatch):
    def shown(name, template="value_template"):
        config = configs[name]
        payload = [
            each.payload for each in home.client.heard if each.topic == config["state_topic"]
        ]
        return jinja2.Template(config[template]).render(value_json=json.loads(payload[-1]))

    runs, run_plan = [], publishing.next_changes_of
    monkeypatch.setattr(publishing, "next_changes_of", lambda at: runs.append(at) or run_plan(at))
    with linked(broker, write_home(tmp_path, made_up(), storages={NAME: BATTERY})) as home:
        home.operator.replan()
        for gap_s in (0, 3600, 10):
            home.clock[0] += gap_s
            answer = home.operator.step(None, {"load": 2}, {})
            home.link.publisher.publish_next_changes()
        home.link.publisher.publish_answer()
        home.link.publisher.publish_news()
        home.client.all_until_now("nothing", home.link._client)
        configs = {each["name"]: each for each in home.link.publisher.announced.values()}
        view, command = home.operator.view(), answer["commands"][NAME]
        plan = plan_of(view)
    assert len(runs) == 2  # once a period
    assert shown(f"{NAME}.mode") == command["mode"] in configs[f"{NAME}.mode"]["options"]
    assert json.loads(shown(f"{NAME}.mode", "json_attributes_template")) == command
    assert float(shown(f"{NAME}.power_kw")) == -answer["setpoints"][f"{NAME}.charge_kw"] < 0
    modes = zip(plan["time"], plan["commands"][NAME]["mode"], strict=True)
    change = json.loads(shown(f"{NAME}.next_change", "json_attributes_template"))
    expected = next(each for each in modes if each[1] != command["mode"])
    assert (shown(f"{NAME}.next_change"), change["mode"]) == expected
    assert float(shown("saving")) == pytest.approx(view.savings["2026-03-26"], abs=1e-4)


def test_a_difference_of_temperatures_is_no_temperature(cli, tmp_path):
    cli("init", tmp_path, "--site", "home")
    configs = announcements(load_site(tmp_path / "case.yaml", None, None), "home").values()
    kinds = {each["name"].partition(".")[2]: each.get("device_class") for each in configs}
    assert kinds["temperature_c"] == "temperature"
    assert kinds["below_band_c"] == kinds["above_band_c"] == "temperature_delta"
