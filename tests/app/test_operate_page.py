"""What the live page says. `test_operate.py` opens it in a browser."""

import re

import pytest
from support.operating import GRID, made_up, opened, seconds, write_home

pytest.importorskip("fastapi")

from microdispatch.app.report.power import GRID_COLOUR, STORAGE_COLOURS
from microdispatch.app.unattended.charts import Series, chart_of
from microdispatch.app.unattended.documents import plan_of
from microdispatch.app.unattended.page import page_of
from microdispatch.operation.timing import Periods


def text_of(operator):
    return " ".join(
        re.sub(r"<[^>]*>", " ", page_of(operator)).replace("\N{MINUS SIGN}", "-").split()
    )


def test_it_says_how_old_the_last_step_is_and_when_that_no_longer_holds(tmp_path):
    clock = [seconds("2026-03-26T12:00")]
    with opened(write_home(tmp_path), clock=lambda: clock[0]) as operator:
        for _ in range(3):
            operator.step(None, {"load": 2, "price": 0.2}, {})
            clock[0] += 10
        text = text_of(operator)
        assert "Measured at 12:00:20, 10 seconds before" in text and "until 12:01:00" in text
        assert "battery: Self-consume" in text and "2.00 kW discharging" in text
        clock[0] += 170
        text = text_of(operator)
        assert "No setpoint is in force" in text and "12:00:20, 3 minutes before" in text
        assert "discharging" not in text


def test_it_says_whose_the_bill_is(tmp_path):
    with opened(write_home(tmp_path, storages={})) as operator:

        def after(hour, state):
            operator.step(f"2026-03-26T{hour}:00", {"load": 2, "price": 0.2}, state)
            return text_of(operator)

        assert "Bill, from the setpoints 0.40" in after(10, {})
        assert "Bill, from the meter 1.00" in after(11, {"grid.import_kw": 3})
        assert "Bill, 50% from the meter 1.40" in (text := after(12, {}))
        assert "self-consumption" not in text and "planned modes" not in text


def test_the_planned_modes_and_the_saving_are_the_operators(tmp_path):
    with opened(write_home(tmp_path, made_up(), grid=GRID | {"import_fee": 0.1})) as operator:
        for hour in range(6, 10):
            operator.step(f"2026-03-26T{hour:02}:00", {"load": 2}, {})
        view, text, page = operator.view(), text_of(operator), page_of(operator)
        plan = plan_of(view)
    modes = plan["commands"]["battery"]["mode"]
    count = next(place for place, mode in enumerate(modes) if mode != modes[0])
    price = 0.1 + sum(plan["values"]["price"][:count]) / count
    worth = sum(plan["energy_value_per_kwh"]["battery"][:count]) / count
    level = plan["setpoints"]["battery.energy_kwh"][count - 1] / 10
    row = rf"Thu 09:00 [^:]+ {price:.3f} {worth:.3f} {level:.0%} Thu {9 + count}:00"
    assert count > 1 and re.search(row, text)
    assert abs(saving := view.savings["2026-03-26"]) > 0.01
    assert f"Saving {saving:.2f} against self-consumption" in text
    assert (
        f'"area" color="{GRID_COLOUR}"' in page and f'"area" color="{STORAGE_COLOURS[0]}"' in page
    )


def test_an_island_has_no_prices_and_no_peak(tmp_path):
    with opened(write_home(tmp_path, grid=None, known_ahead=[])) as operator:
        operator.step("2026-03-26T12:00", {"load": 2}, {})
        text = text_of(operator)
    assert "Mode Stored value" in text and "Peak import" not in text


def test_supply_is_stacked_above_zero_and_what_takes_power_below():
    series = [Series("", "", {0: kw}, "area") for kw in (1, -2, 1)]
    chart = chart_of("", series, Periods(900, 0, "UTC"), range(900), 0)
    assert [path for _, path in chart.paths] == [
        f"M0.0 {base}V{end}H1000.0V{base}Z"
        for base, end in ((50.0, 25.0), (50.0, 100.0), (25.0, 0.0))
    ]
