"""`operate` over HTTP, and its page in a browser."""

import runpy
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
import pytest
from support.operating import BATTERY, GRID, HOME, QUICK, made_up, opened, said, write_home

from microdispatch.data.limits import MAX_REQUEST_BYTES

pytest.importorskip("fastapi")

from fastapi.testclient import TestClient
from prometheus_client.parser import text_string_to_metric_families

from microdispatch.app.unattended import background, gateway
from microdispatch.app.unattended.page import page_of
from microdispatch.app.unattended.routes import create_operator_app
from microdispatch.app.unattended.running import Setup, operating

BENCHMARKS = Path(__file__).parents[2] / "benchmarks"
HOSTILE = "</style><img src=x>{{7*7}}"
STEP = {"time": "2026-03-26T12:00", "values": {"load": 2}}
ROUTES = [
    "GET /",
    "GET /plan",
    "GET /nomination",
    "GET /health",
    "GET /metrics",
    "POST /step",
    "POST /series",
    "GET /override",
    "POST /override",
    "DELETE /override",
]


@contextmanager
def served(case):
    setup = Setup(case, case.parent / "store", QUICK, is_replay=True)
    with operating(setup) as running, client_of(running) as client:
        yield running, client


def client_of(running, token=None, is_local=True):
    return TestClient(create_operator_app(running, token, is_local=is_local), "http://localhost")


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    fields = {"name": HOSTILE, "currency": HOSTILE, "storages": {HOSTILE: BATTERY}}
    with served(write_home(tmp_path_factory.mktemp("home"), made_up(), **fields)) as (
        running,
        client,
    ):
        assert client.get("/plan").status_code == 404
        assert "No setpoint is in force" in client.get("/").text
        for hour in (10, 11, 12):
            answer = client.post("/step", json=STEP | {"time": f"2026-03-26T{hour}:00"})
        assert answer.json()["warnings"] == []
        yield running, client


def test_the_nomination_is_served_from_its_gate_on(home, tmp_path):
    assert home[1].get("/nomination").status_code == 404
    grid = GRID | {"nomination": {"gate": "12:00", "shortage_fee": 0.1, "surplus_fee": 0.1}}
    with served(write_home(tmp_path, made_up(), grid=grid)) as (_, client):
        client.post("/step", json={"time": "2026-03-25T11:00", "values": {"load": 2}})
        assert client.get("/nomination").json()["time"] == []
        client.post("/step", json={"time": "2026-03-25T12:00", "values": {"load": 2}})
        promised, plan = client.get("/nomination").json(), client.get("/plan").json()
        assert client.get("/").status_code == 200
    assert promised["time"] == plan["time"][12:36]
    planned_kw = plan["setpoints"]["grid.nominated_kw"][12:36]
    assert promised["grid.nominated_kw"] == pytest.approx(planned_kw)


def test_the_plan_the_health_and_the_metrics(home):
    _, client = home
    plan, health, answer = (
        client.get("/plan").json(),
        client.get("/health").json(),
        client.post("/step", json=STEP).json(),
    )
    assert (plan["start"], plan["end"]) == (
        "2026-03-26T12:00:00+01:00",
        "2026-03-28T00:00:00+01:00",
    )
    assert {name: each[0] for name, each in plan["setpoints"].items()} == answer["setpoints"]
    assert len(worth := plan["energy_value_per_kwh"][HOSTILE]) == len(plan["time"]) == 36
    commands = plan["commands"][HOSTILE]
    assert {key: each[0] for key, each in commands.items()} == answer["commands"][HOSTILE]
    assert len(commands["mode"]) == 36 and "charge" in commands["mode"]
    assert 0.05 < min(worth) < max(worth) < 0.35
    assert (health["status"], health["method"], health["state"]) == ("ok", "adp", answer["state"])
    families = text_string_to_metric_families(client.get("/metrics").text)
    samples = {(s.name, *s.labels.values()): s.value for each in families for s in each.samples}
    assert samples["microdispatch_replans_total", "done"] == 1
    assert samples["microdispatch_setpoint", "house.kw"] == 2


@pytest.mark.parametrize("route", ROUTES)
def test_nothing_is_read_or_changed_without_the_token_or_from_another_site(home, route):
    running, client = home
    remote, memory = client_of(running, "secret", is_local=False), running.operator.journal.memory
    bearer, later = {"Authorization": "Bearer secret"}, STEP | {"time": "2026-03-26T13:00"}
    for sender, headers, status in (
        (client, {"Origin": "http://example.org"}, 403),
        (client, {"Origin": "http://localhost:8123"}, 403),
        (client, {"Origin": "null"}, 403),
        (client, {"Host": "example.org"}, 403),
        (client, {"Host": "localhost.example.org", "Origin": "http://localhost.example.org"}, 403),
        (remote, {}, 401),
        (remote, {"Authorization": "Bearer secreT"}, 401),
        (remote, {"Authorization": "Basic é".encode()}, 401),
        (remote, bearer | {"Origin": "http://example.org"}, 403),
    ):
        response = sender.request(*route.split(), headers=headers, json=later)
        assert (response.status_code, list(response.json())) == (
            status,
            ["error", "place", "remedy"],
        )
    assert running.operator.journal.memory is memory
    if route.startswith("GET"):
        path = route.split()[1]
        status = 404 if path == "/nomination" else 200  # this home nominates nothing
        assert remote.get(path, headers=bearer | {"Host": "pi:8000"}).status_code == status
        assert remote.get(path, auth=("anyone", "secret")).status_code == status
        assert client.get(path, headers={"Origin": "http://localhost"}).status_code == status


@pytest.mark.parametrize(
    ("route", "body", "status", "words"),
    [
        ("/step", '{"time": ', 400, "not valid JSON"),
        ("/step", "[]", 422, "not a JSON object"),
        ("/step", '{"time": "noon"}', 422, "ISO 8601"),
        ("/step", " " * (MAX_REQUEST_BYTES + 1), 413, "larger than"),
        ("/series", " " * (MAX_REQUEST_BYTES + 1), 413, "larger than"),
        (
            "/series",
            '{"time": ["2026-03-27T00:00", "2026-03-27T01:00"], "prize": [1, 2]}',
            422,
            "price",
        ),
        ("/series?unit=ct/kWh", "", 422, "name=price"),
        ("/series?name=price&unit=kWh", "", 422, "is a price"),
        ("/series?name=load_forecast&unit=EUR/MWh", "", 422, "is a power"),
        ("/series?file=case.yaml", "", 422, "file"),
        ("/override", "", 400, "no content"),
        ("/override", "[]", 422, "not a JSON object"),
        ("/override", '{"untill": "2026-03-26T18:00"}', 422, "untill"),
        ("/override", " " * (MAX_REQUEST_BYTES + 1), 413, "larger than"),
        ("/docs", "", 404, "Use POST /step"),
    ],
    ids=lambda each: str(each)[:25],
)
def test_a_malformed_request_is_told_why(home, route, body, status, words):
    response = home[1].post(route, content=body)
    assert response.status_code == status
    assert words in response.json()["error"] and "tmp" not in response.text


def test_series_come_in_any_form_and_an_edited_case_is_taken_up(tmp_path, monkeypatch):
    def health_once(holds):
        deadline_s = time.monotonic() + 60
        while not holds(health := client.get("/health").json()):
            assert time.monotonic() < deadline_s
            time.sleep(0.02)
        return health

    monkeypatch.setattr(background, "TICK_S", 0.02)
    with served(case := write_home(tmp_path)) as (_, client):
        times = ["2026-03-26T12:00", "2026-03-26T13:00"]
        sent = client.post(
            "/series", json={"time": times, "price": [0.1, 0.2], "load_forecast": [3, 4]}
        )
        assert sent.json()["new_values"] == 16
        again = client.post("/series", json={"time": times, "price": [0.15, 0.2], "lod": [1, 1]})
        lone = client.post("/series?step_minutes=60", json={"time": times[1], "price": 0.25}).json()
        assert lone["new_values"] == 1 and said(lone, "taken to last 15 minutes")
        assert again.json()["new_values"] == 4 and said(again.json(), 'Did you mean "load"')
        text = "Start;Spot\n26.03.2026 14:00;300,5\n26.03.2026 15:00;400\n"
        client.post("/series?name=price&column=Spot&unit=EUR/MWh", content=text).raise_for_status()
        answer = client.post(
            "/step", content='{"time": "2026-03-26T12:00", "values": {"load": NaN}}'
        )
        assert (
            said(answer.json(), "is not a number") and answer.json()["setpoints"]["house.kw"] == 3
        )
        prices = client.get("/plan").json()["values"]["price"]
        assert prices[:16:4] == pytest.approx([0.15, 0.25, 0.3005, 0.4])

        case.write_text("grid: {")
        assert health_once(lambda health: said(health, "edited case is refused"))["case"] == "home"
        write_home(tmp_path, name="house", forecast="late.csv")
        health_once(lambda health: said(health, "late.csv"))
        made_up(days=1).to_csv(tmp_path / "late.csv")
        health_once(lambda health: health["case"] == "house" and not said(health, "refused"))


def test_an_override_is_shown_until_it_ends_and_a_refused_one_changes_nothing(tmp_path):
    storm = {"until": "2026-03-26T18:00:00+01:00", "setpoints": {}, "backup_kwh": {"battery": 9}}
    with served(write_home(tmp_path)) as (_, client):
        client.post("/step", json=STEP)
        assert client.post("/override", json=storm).json() == storm
        for change, place in (
            ({"until": "2026-03-26T11:00"}, "until"),
            ({"backup_kwh": {"battery": 11}}, "backup_kwh.battery"),
            ({"setpoints": {"battery.charge_kw": "much"}}, "setpoints.battery.charge_kw"),
        ):
            refused = client.post("/override", json=storm | change)
            assert (refused.status_code, refused.json()["place"]) == (422, place)
        assert client.get("/override").json() == client.get("/health").json()["override"] == storm
        assert "battery keeps 9 kWh" in client.get("/").text
        answer = client.post("/step", json=STEP | {"time": "2026-03-26T12:15"}).json()
        assert answer["setpoints"]["battery.charge_kw"] == 4
        for end in (lambda: client.delete("/override"), lambda: client.post("/override", json={})):
            client.post("/override", json=storm).raise_for_status()
            assert end().json() == client.get("/override").json() == {}
        assert "An override holds" not in client.get("/").text


def test_a_case_with_no_table_can_be_checked(cli, tmp_path):
    assert "only `operate` can run it" in cli("check", write_home(tmp_path)).output


def test_the_page_keeps_heat_apart_from_electricity(tmp_path):
    tank = {"carrier": "heat", "max_kwh": 70, "initial_kwh": 0, "charge_kw": 0, "discharge_kw": 9}
    fields = {
        "converters": {"pump": {"input": "electricity", "max_kw": 5, "outputs": {"heat": 3}}},
        "storages": HOME["storages"] | {"tank": tank},
        "loads": HOME["loads"] | {"rooms": {"carrier": "heat", "demand": 9}},
    }
    with opened(write_home(tmp_path, made_up(), **fields)) as operator:
        answer = operator.step("2026-03-25T12:00", {"load": 2}, {"battery.soc_percent": 50})
        page = page_of(operator)
    assert list(answer["commands"]) == ["battery"]
    for words in ("2.00 kW", "9.00 kW", "of heat", "3.00 kW", "5.0 of 10 kWh", "0.0 of 70 kWh"):
        assert words in page


def test_the_page_has_the_billed_peak_to_the_months_end(tmp_path):
    case = write_home(tmp_path, storages={}, grid=GRID | {"demand_charge": {"cost_per_kw": 1}})
    with opened(case) as operator:
        operator.step("2026-03-31T23:00", {"load": 2, "price": 0.2}, {})
        assert "bills 2.00 kW" in page_of(operator)


def test_a_flood_is_refused(tmp_path, monkeypatch):
    monkeypatch.setitem(gateway.RATES, "step", (1e-6, 2))
    monkeypatch.setattr(background.Routine, "_run", lambda self: None)
    with operating(Setup(write_home(tmp_path), tmp_path / "store", QUICK)) as running:
        client = client_of(running)
        assert [client.post("/step", json={}).status_code for _ in range(3)] == [200, 200, 429]
        assert client.get("/health").status_code == 200


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (("--host", "0.0.0.0"), "needs a token"),
        (("--mqtt", "http://me:secret@localhost"), "not a broker's URL"),
        (("--step-minutes", 30), "cannot be made of the case's 60"),
    ],
)
def test_bad_flags_are_refused(cli, tmp_path, flags, words):
    case = write_home(tmp_path, made_up())
    output = cli("operate", case, "--store", tmp_path / "store", *flags, status=2).output
    assert words in output and "secret" not in output


def test_the_page_works_offline_on_a_phone_and_names_stay_text(home, browser):
    response, errors = home[1].get("/"), []
    page = browser.new_page(viewport={"width": 360, "height": 800}, offline=True)
    page.on("console", lambda message: errors.append(message.text))
    served_page = {"body": response.text, "headers": dict(response.headers)}
    page.route("http://localhost/", lambda route: route.fulfill(**served_page))
    page.goto("http://localhost/")
    assert page.inner_text("h1") == HOSTILE
    assert HOSTILE in page.locator(".legend").nth(1).inner_text()
    assert (page.locator("img").count(), page.locator(".plot path").count(), errors) == (0, 6, [])
    assert f"The planned modes of {HOSTILE}" in page.inner_text("main")
    assert "in 3 of 613 periods" in page.inner_text("main")
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    page.close()


@pytest.mark.skipif(sys.platform == "win32", reason="it has no SIGKILL")
def test_a_real_operator_replans_in_the_background_and_survives_being_killed(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(BENCHMARKS)
    benchmark = runpy.run_path(str(BENCHMARKS / "operate.py"))
    history = made_up(f"{time.strftime('%Y-%m-%d', time.gmtime(time.time() - 4 * 86400))}")
    case = write_home(tmp_path, history)
    with benchmark["Server"](case, tmp_path / "store", "--iterations", "2") as server:
        server.wait_for_plan()
        answer = server.ask("/step", {"values": {"load": 2}, "state": {"battery.soc_percent": 80}})
        (worker,) = server.process.children()
        assert answer["method"] == "adp" and worker.nice() > 0
    with opened(case, clock=time.time) as operator:
        assert operator.last_answer() == answer
        assert operator.step(None, {"load": 2}, {})["method"] == "adp"
    deadline_s = time.monotonic() + 60  # at its low priority, a busy machine keeps it waiting
    with suppress(psutil.NoSuchProcess):
        while worker.status() != psutil.STATUS_ZOMBIE:
            assert time.monotonic() < deadline_s
            time.sleep(0.01)
