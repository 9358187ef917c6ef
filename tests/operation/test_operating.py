"""The unattended operator: its plans, its memory, and what it does with bad input."""

import sqlite3
from contextlib import closing

import pandas as pd
import pytest
from support import bills
from support.operating import BATTERY, GRID, QUICK, ZONE, made_up, opened, said, seconds, write_home
from support.small import table

from microdispatch.data import InputError, load_case
from microdispatch.operation.persistence import store as stores
from microdispatch.operation.persistence.store import Store
from microdispatch.operation.replanning.plans import make_plan
from microdispatch.operation.site import load_site
from microdispatch.operation.unattended.accounts import saving_of
from microdispatch.operation.unattended.outlook import outlook
from microdispatch.studies import Compute, backtest

NOON = "2026-03-27 12:00"
READINGS = {"load": 2.0, "price": 0.2}
CHARGE = {"battery.soc_percent": 50}
CAR = {"capacity_kwh": 40, "charge_kw": 7}
VISIT = {"arrive": "18:00", "leave": "07:00", "arrival_kwh": 20, "target_kwh": 30}


def prices(start, values):
    return table(start, timezone=ZONE, price=values).tz_convert("UTC")


def expected(operator):
    view = operator.view()
    return outlook(view.site, view.plan, view.memory, view.site.periods.start_of(view.time_s))


def test_fed_live_and_restarted_it_does_what_its_backtest_does(tmp_path):
    """Across a clock change, a month's end, a publication each day and an outage."""
    history = made_up("2024-03-25", 10).assign(**{"grid.up": 1.0})
    history.loc["2024-04-01 22:00":"2024-04-01 23:00", "grid.up"] = 0
    grid = GRID | {"demand_charge": {"cost_per_kw": 1}, "failure_rate_per_h": 0.001}
    fields = {"grid": grid | {"repair_rate_per_h": 0.5}, "published_at": {"price": "13:00"}}
    whole = load_case(write_home(tmp_path, history, **fields))
    rows = backtest(whole, "2024-03-31", "2024-04-01", ["adp"], QUICK, compute=Compute(1))
    case, answers = write_home(tmp_path, history.loc[:"2024-03-30"], **fields), []
    for days in (slice("2024-03-31", "2024-03-31 04:00"), slice("2024-03-31 05:00", "2024-04-01")):
        with opened(case) as operator:
            for time, row in history.loc[days].iterrows():
                if time.hour == 13 or not answers:
                    day = f"{time + pd.Timedelta(hours=time.hour):%Y-%m-%d}"
                    operator.take_series(history.loc[day, ["price"]].tz_convert("UTC"))
                answers.append(operator.step(time.isoformat(), dict(row.drop("price")), {}))
                assert operator.view().plan.policies[-1].starts_s[-1] >= time.timestamp() + 86400
            assert operator.view().faults == []
    rows = rows.dispatches["adp"]
    assert [answer["cost"] for answer in answers] == pytest.approx(rows["cost"].tolist(), abs=1e-7)


def test_a_new_site_starts_on_the_rule_and_learns(tmp_path):
    history = made_up(days=2)
    with opened(write_home(tmp_path)) as operator:
        operator.take_series(history[["price"]].tz_convert("UTC"))
        answers = [
            operator.step(time.isoformat(), {"load": load_kw}, {})
            for time, load_kw in history["load"][:25].items()
        ]
        assert [each["method"] for each in answers] == ["rule"] * 24 + ["adp"]
        assert said(answers[0], "rule of thumb") and answers[24]["warnings"] == []
        assert expected(operator)[5].values["load"] == pytest.approx(history["load"].iloc[5])
        first = operator.lately(operator.view().time_s)[0]
        price, load_kw = history["price"].iloc[0], history["load"].iloc[0]
        assert saving_of([first]) == pytest.approx(load_kw * (price - BATTERY["om_cost"]))


def test_every_published_price_is_used(tmp_path):
    slow = {"battery": BATTERY | {"initial_kwh": 0, "charge_kw": 0.2, "discharge_kw": 10}}
    grid = GRID | {"export_kw": 10}
    with opened(write_home(tmp_path, made_up(), storages=slow, grid=grid)) as operator:
        operator.take_series(prices("2026-03-27", [0.2] * 48))
        operator.step(NOON, {"load": 2}, {})
        assert len(expected(operator)) == 36
        later = prices("2026-03-27", [0.2] * 12 + [0.19] * 12 + [0.3] * 60 + [3.0] + [0.3] * 10)
        assert operator.take_series(later) == ({"price": 83}, [])
        rows = expected(operator)
        assert rows[1].setpoints["battery.charge_kw"] == pytest.approx(0.2)
        assert (
            rows[71].setpoints["battery.energy_kwh"] > 9 > rows[72].setpoints["battery.energy_kwh"]
        )
        assert operator.take_series(later) == ({"price": 0}, [])
        assert operator.plans.outcomes == {"done": 2}


def test_late_prices_and_a_forecast_that_stops_are_reported(tmp_path):
    with opened(write_home(tmp_path, made_up(), published_at={"price": "13:00"})) as operator:
        operator.take_series(prices("2026-03-27", [0.2] * 24))
        assert operator.step(NOON, {"load": 2}, CHARGE)["warnings"] == []
        for start, taken in (("2026-03-27 11:00", "load"), (NOON, "load_forecast")):
            sent = table(start, timezone=ZONE, load=[3, 3]).tz_convert("UTC")
            assert list(operator.take_series(sent)[0]) == [taken]
        assert operator.journal.records["load"] == {seconds(NOON): 2, seconds(NOON) - 3600: 3}
        answer = operator.step("2026-03-27 14:00", {"load": 2}, {})
        assert said(answer, '"price" is missing from 2026-03-28T00:00')
        assert said(answer, 'forecast of "load" is missing from 2026-03-27T14:00')
        assert len(operator.view().faults) == 2


def test_a_forecast_never_passes_for_readings(tmp_path):
    def loads(start, values_kw):
        return table(start, timezone=ZONE, load=values_kw).tz_convert("UTC")

    with opened(write_home(tmp_path)) as operator:
        operator.take_series(loads("2026-03-27 11:00", [1, 3, 4, 5]))  # before a replay's present
        assert operator.step(NOON, {"price": 0.2}, {})["setpoints"]["house.kw"] == 3
        operator.step("2026-03-27 15:00", {"price": 0.2}, {})
        assert operator.take_series(loads(NOON, [3, 4, 5])) == ({"load_forecast": 0}, [])
        _, (warning,) = operator.take_series(loads("2026-03-27 10:00", [2, 2]))
        assert '1 value(s) of "load" are not taken' in warning
        assert sorted(operator.journal.store.records()["load"].values()) == [1, 2]


def test_a_wrong_unit_is_warned_of_and_can_be_corrected(tmp_path):
    with opened(write_home(tmp_path)) as operator:
        operator.step(NOON, READINGS, {})
        for price, warnings in ((20, 1), (0.0002, 1), (0.2, 1), (0.21, 0)):
            found = operator.take_series(prices("2026-03-27", [price] * 24))
            assert (found[0], len(found[1])) == ({"price": 24}, warnings)


def test_a_failed_replan_keeps_the_last_policy_and_the_rule_follows_it(tmp_path):
    def planner(brief):
        if is_broken:
            raise MemoryError
        return make_plan(brief)

    with opened(write_home(tmp_path, made_up()), planner=planner) as operator:
        is_broken = False
        operator.step(NOON, READINGS, CHARGE)
        is_broken = True
        tomorrow, later = (operator.step(f"2026-03-{day} 12:00", READINGS, {}) for day in (28, 30))
        assert (tomorrow["method"], later["method"]) == ("adp", "rule")
        assert said(tomorrow, "re-plan failed") and said(later, "`rule` stands in")
        is_broken = False
        answer = operator.step("2026-03-30 12:06", READINGS, {})
        assert answer["method"] == "adp" and not said(answer, "failed")


def test_with_a_clock_steps_never_wait_and_the_timer_replans(tmp_path):
    now_s = seconds(NOON)
    with opened(write_home(tmp_path, made_up(days=9)), clock=lambda: now_s) as operator:
        assert operator.step(None, {"load": 2}, CHARGE)["method"] == "rule"
        assert operator.has_news.is_set() and operator.view().is_replanning
        for _ in range(2):
            operator.replan()
        assert (operator.plans.outcomes["done"], operator.view().faults) == (1, [])
        assert not operator.view().is_replanning
        for stamp in ("2026-03-27 10:00", "2062-03-27 12:00"):
            with pytest.raises(InputError, match="is not the present"):
                operator.step(stamp, {"load": 2}, {})
        now_s = seconds("2026-03-28 00:00")
        operator.replan()
        assert operator.plans.current.situation.start_s == now_s
        assert len(expected(operator)) == 24 + 23 + 24  # since tomorrow is less than a day
        assert operator.view().faults == [
            "No measurement has come since 2026-03-27T12:00:00+01:00."
        ]
        now_s -= 20 * 3600  # the clock is put back
        assert operator.step(None, {"load": 2}, CHARGE)["time"] == "2026-03-27T04:00:00+01:00"
        now_s -= 90
        assert operator.step(None, {"load": 2}, CHARGE)["time"] == "2026-03-27T04:00:00+01:00"


def test_a_vehicle_that_comes_or_goes_brings_a_new_plan(tmp_path):
    vehicles = {"car": CAR | {"visits": [VISIT]}}
    with opened(write_home(tmp_path, made_up(days=9), vehicles=vehicles)) as operator:

        def step(clock, state):
            answer = operator.step(f"2026-03-27 {clock}", {"load": 2}, state)
            return answer["setpoints"], operator.plans.outcomes["done"]

        assert step("12:00", CHARGE | {"car.plugged_in": 0})[1] == 1
        arrival = {"car.plugged_in": "on", "car.soc_percent": 50, "car.departure": "14:00"}
        setpoints, plans = step("12:30", arrival | {"car.target_kwh": 30.5})
        assert (setpoints["car.charge_kw"], plans) == (pytest.approx(7), 2)
        assert setpoints["car.energy_kwh"] == pytest.approx(23.5)
        setpoints, plans = step("13:00", {})
        assert (setpoints["car.energy_kwh"], plans) == (pytest.approx(30.5), 2)
        setpoints, plans = step("13:10", {"car.plugged_in": 0})
        assert (setpoints["car.charge_kw"], plans) == (0, 3)
        assert sum(
            each.setpoints["car.charge_kw"] for each in expected(operator)[1:18]
        ) == pytest.approx(10)


def test_a_vehicles_shortfall_is_charged_once_however_many_steps_see_it(tmp_path):
    state = CHARGE | {"car.plugged_in": 1, "car.soc_percent": 25, "car.departure": "14:00"}
    with opened(write_home(tmp_path, made_up(days=9), vehicles={"car": CAR})) as operator:
        answers = [
            operator.step(f"{time}", {"load": 2}, {} if at else state | {"car.target_kwh": 30})
            for at, time in enumerate(pd.date_range(NOON, periods=8, freq="15min"))
        ]
    assert answers[3]["state"]["car.forgone_kwh"] == pytest.approx(6)
    assert [each["cost"] // 10 for each in answers] == [6] * 4 + [0] * 4


def first_step(folder, values, state):
    history = made_up().assign(load=float("nan"))  # so that there is nothing to train
    grid = GRID | {"demand_charge": {"cost_per_kw": 1}}
    with opened(write_home(folder, history, grid=grid)) as operator:
        answer = operator.step(NOON, values, state)
        return answer, (answer["setpoints"], answer["state"], operator.journal.records)


@pytest.fixture(scope="module")
def unmeasured(tmp_path_factory):
    answer, outcome = first_step(tmp_path_factory.mktemp("unmeasured"), {}, {})
    assert not said(answer, "is ignored")
    return outcome


@pytest.mark.parametrize(
    ("values", "state"),
    [
        ({"load": 2000}, {}),
        ({"load": -50}, {}),
        ({"load": "unavailable"}, {}),
        ({"load": [1]}, {}),
        ({"load": True}, {}),
        ({"price": 200}, {}),
        ({}, {"battery.soc_percent": 255}),
        ({}, {"battery.energy_kwh": "unknown"}),
        ({}, {"grid.peak_kw": 5000}),
        ({}, {"grid.import_kw": 5000}),
    ],
    ids=str,
)
def test_an_absurd_measurement_counts_as_none(tmp_path, unmeasured, values, state):
    answer, outcome = first_step(tmp_path, values, state)
    assert said(answer, "is ignored")
    assert outcome == unmeasured


def test_a_bad_request_or_table_is_refused_and_changes_nothing(tmp_path):
    with opened(write_home(tmp_path, made_up())) as operator:
        first = operator.step(NOON, READINGS, CHARGE)
        operator.step("2026-03-27 13:00", READINGS, {})
        memory = operator.journal.memory
        for request, words in (
            (("2026-03-27 14:00", {"laod": 1}, {}), 'Did you mean "load"'),
            (("2026-03-27 14:00", {}, {"battery.energy": 1}), "Did you mean"),
            (("2026-03-27 14:00", {"gird.up": 0}, {}), "gird.up"),
            (("2026-03-27 12:30", READINGS, {}), "before the last step"),
            (("2062-03-27 14:00", READINGS, {}), "over 180 days after"),
            ((None, READINGS, {}), "a replay has no clock"),
        ):
            with pytest.raises(InputError, match=words):
                operator.step(*request)
        with pytest.raises(InputError, match="prices are per kWh"):
            operator.take_series(prices(NOON, [0.2, 120]))
        with pytest.raises(InputError, match="Check its dates"):
            operator.take_series(prices("2062-03-27", [0.2, 0.2]))
        assert operator.step(NOON, READINGS, CHARGE) == first
        assert operator.journal.memory is memory


def test_a_gap_keeps_the_stores_but_not_the_months_peak(tmp_path):
    charge = {"cost_per_kw": 1, "ratchet": {"share": 0.5, "months": 3}}
    fields = {
        "grid": GRID | {"demand_charge": charge},
        "flexible_loads": {"pump": {"energy_kwh": 3, "max_kw": 1}},
    }
    with opened(write_home(tmp_path, **fields)) as operator:
        state = {"battery.energy_kwh": 10, "grid.peak_kw": 8}
        before = operator.step(NOON, {"load": 0, "price": 0.2}, state)["state"]
        after = operator.step("2026-05-02 12:00", {"load": 0, "price": 0.2}, {})["state"]
        assert before["pump.owed_kwh"] == 2 <= after["pump.owed_kwh"]
        assert after["battery.energy_kwh"] == pytest.approx(10)
        assert [after[f"grid.past_peak_{ago}_kw"] for ago in (1, 2, 3)] == [0, 8, 0]
        assert after["grid.peak_kw"] <= 4
        assert len(operator.journal.records["load"]) == 2


def test_a_full_disk_gives_setpoints_and_a_warning_and_is_caught_up_with(tmp_path):
    case, history = write_home(tmp_path), made_up(days=1)
    with opened(case) as operator:
        store, answers = operator.journal.store, []
        store.rows("PRAGMA max_page_count = 1")
        for time, row in history.iterrows():
            answers.append(operator.step(time.isoformat(), dict(row), {}))
        assert said(answers[-1], "disk is full") and operator.view().faults[0] == store.failure
        store.rows("PRAGMA max_page_count = 100000")
        assert not said(operator.step("2026-03-20 23:30", {}, {}), "disk is full")
    with opened(case) as operator:
        assert list(operator.journal.records["load"].values()) == history["load"].tolist()
        assert operator.plans.current is not None


def test_it_starts_on_a_full_disk(tmp_path):
    resource = pytest.importorskip("resource")
    Store(tmp_path).close()
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (100, limits[1]))
    try:
        store = Store(tmp_path)
        store.put_document("state", 1)
        store.commit()
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert store.failure
    store.close()
    with closing(Store(tmp_path)) as store:
        assert store.document("state") == 1


def test_a_table_of_visits_is_watched_with_the_case(tmp_path):
    (visits := tmp_path / "visits.csv").write_text(
        "arrive,leave,arrival_kwh,target_kwh\n2026-03-27 18:00,2026-03-28 07:00,20,30\n"
    )
    case = write_home(tmp_path, vehicles={"car": CAR | {"visits": visits.name}})
    assert load_site(case, None, None).files == [case, visits]


def test_an_edited_case_keeps_the_history_and_the_state(tmp_path):
    case = write_home(tmp_path)
    with opened(case) as operator:
        operator.step(NOON, READINGS, {"battery.energy_kwh": 9})
    write_home(tmp_path, storages={"battery": BATTERY | {"discharge_kw": 1}})
    with opened(case) as operator:
        setpoints = operator.step("2026-03-27 13:00", READINGS, {})["setpoints"]
        assert (setpoints["battery.discharge_kw"], setpoints["battery.energy_kwh"]) == (1, 6)
        operator.use_site(load_site(case, None, 1800))
        setpoints = operator.step("2026-03-27 14:00", READINGS, {})["setpoints"]
        assert setpoints["battery.energy_kwh"] == 5.5
        starts_s = range(seconds(NOON), seconds("2026-03-27 14:30"), 1800)
        assert operator.journal.store.records()["load"] == dict.fromkeys(starts_s, 2.0)


def test_what_is_past_its_retention_is_forgotten(tmp_path, monkeypatch):
    monkeypatch.setattr(stores, "KEPT_DAYS", 2)
    monkeypatch.setattr(stores, "KEPT_STEPS", 2)
    with opened(write_home(tmp_path)) as operator:
        for day in range(10, 16):
            operator.step(f"2026-03-{day} 12:00", READINGS, {})
        store = operator.journal.store
        counts = [store.rows(f"SELECT count(*) FROM {name}")[0][0] for name in ("steps", "periods")]
        assert (*counts, len(operator.journal.records["load"])) == (2, 3, 3)
        assert store.records() == operator.journal.records
        operator.step("2026-08-01 12:00", READINGS, {})
        assert len(operator.journal.records["load"]) == 2  # a wrong clock has not wiped it


def test_a_store_refuses_a_second_operator_a_newer_format_and_another_file(tmp_path):
    with closing(Store(tmp_path)) as store, pytest.raises(InputError, match="another operator"):
        Store(tmp_path)
    for setting, words in (("user_version = 99", "format is 99"), ("application_id = 1", "not an")):
        with closing(sqlite3.connect(store.path)) as database:
            database.execute(f"PRAGMA {setting}")
        with pytest.raises(InputError, match=words):
            Store(tmp_path)
    store.path.write_text("This is no database." * 100)
    with pytest.raises(InputError, match="restore a backup"):
        Store(tmp_path)


def test_a_status_is_taken_without_a_failure_rate_and_kept_over_a_restart(tmp_path):
    case = write_home(tmp_path, made_up(), storages={"battery": BATTERY | {"initial_kwh": 0}})
    plan = table("2026-03-26 12:00", timezone=ZONE, **{"grid.up_forecast": [0, 0]})
    with opened(case) as operator:
        assert (
            "grid.up"
            not in operator.step("2026-03-26 09:00", {"load": 2, "grid.up": "on"}, {})["setpoints"]
        )
        operator.take_series(plan.tz_convert("UTC"))
        for hour in (10, 11):
            operator.step(f"2026-03-26 {hour}:00", {"load": 2, "grid.up": 1}, {})
    with opened(case) as operator:
        setpoints = operator.step("2026-03-26 12:00", {"load": 2}, {})["setpoints"]
    assert [setpoints[name] for name in ("grid.up", "battery.discharge_kw")] == pytest.approx(
        [0, 2]
    )


@pytest.mark.parametrize("metering", ["net_metering", "net_billing", "buy_all_sell_all"])
def test_a_day_of_steps_costs_what_a_separate_bill_finds(tmp_path, metering):
    price = [{"value": 0.1}, {"value": 0.3, "from": "16:00"}]
    grid = {"import_kw": 20, "export_kw": 20, "price": price, "metering": metering, "vat": 0.2}
    grid["demand_charges"] = {"peak": {"cost_per_kw": 1, "least_kw": 3}}
    if metering != "net_metering":
        grid["allowances"] = {"cheap": {"kwh_per_day": 30, "until": "16:00", "price_above": 0.4}}
    history = made_up()[["load"]]
    today = history.loc["2026-03-26"]
    with opened(write_home(tmp_path, history, grid=grid, known_ahead=[])) as operator:
        answers = [
            operator.step(time.isoformat(), {"load": kw}, {}) for time, kw in today["load"].items()
        ]
    import_kw, export_kw = (
        [each["setpoints"][f"grid.{way}_kw"] for each in answers] for way in ("import", "export")
    )
    right = bills.bill(grid, today.index, 1, import_kw, (), export_kw)
    cycled_kwh = sum(
        each["setpoints"][f"battery.{way}_kw"]
        for each in answers
        for way in ("charge", "discharge")
    )
    paid = sum(each["cost"] for each in answers) - BATTERY["om_cost"] * cycled_kwh
    assert paid == pytest.approx(sum(right.values()))


def test_a_status_that_is_neither_up_nor_down_is_never_dropped_in_silence(tmp_path):
    with opened(write_home(tmp_path, made_up())) as operator:
        assert said(operator.step(NOON, READINGS | {"grid.up": 0.5}, CHARGE), "neither 0 nor 1")
        with pytest.raises(InputError, match=r"battery\.up"):
            operator.take_series(table(NOON, timezone=ZONE, **{"battery.up": [1, 2]}))
