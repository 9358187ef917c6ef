"""Series from several files, units, resampling and scenario files."""

from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from microdispatch.data.documents import validate
from microdispatch.data.errors import InputError
from microdispatch.data.tables import (
    ReadOptions,
    TableSource,
    load_scenarios,
    load_table,
    read_series,
)

DAY = "2024-05-13"


@pytest.fixture
def write(tmp_path):
    def write(text, name="table.csv"):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return write


def rows(values, minutes=60, name="x"):
    times = pd.date_range(DAY, periods=len(values), freq=f"{minutes}min", name="time")
    return pd.Series(values, times, name=name).to_csv()


def test_series_from_several_files_and_units_on_one_step(write, tmp_path):
    write(rows([1, 2, 3, 4, 5, 6, 7, 8], minutes=15, name="Energy"), "energy.csv")
    write(rows([100, 110, 130, 160, 200], minutes=30, name="state"), "meter.csv")
    write(rows([50, 80, 999], name="price"), "prices.csv")
    series = {
        "pv": {"file": "energy.csv", "column": "Energy", "unit": "MWh"},
        "load": {"file": "meter.csv", "column": 2, "unit": "cumulative kWh"},
        "price": {"unit": "EUR/MWh"},
    }
    fields = {"file": "prices.csv", "series": series}
    with pytest.raises(InputError, match=r"steps differ.*step_minutes"):
        load_table(validate(fields, TableSource), folder=tmp_path)
    source = validate(fields | {"step_minutes": 60}, TableSource)
    table = load_table(source, folder=tmp_path, columns=list(series))
    np.testing.assert_allclose(table.frame, [[10_000, 30, 0.05], [26_000, 70, 0.08]])
    assert "different times" in table.warnings[0]
    assert len(load_table(source, folder=tmp_path, allow_gaps=True).frame) == 3


@pytest.mark.parametrize(
    ("unit", "expected"),
    [("W", 0.008), ("MW", 8000), ("Wh", 0.032), ("MWh per 15 min", 32_000), ("ct/kWh", 0.08),
     ("p/kWh", 0.08), ("$/MWh", 0.008), ("per MWh", 0.008), ("öre/kWh", 0.08), ("NOK/kWh", 8)],
)  # fmt: skip
def test_unit(write, unit, expected):
    table = read_series(write(rows([8, 8], minutes=15)), "x", unit=unit)
    assert table.frame["x"].tolist() == pytest.approx([expected] * 2)


@pytest.mark.parametrize("step_minutes", [5, 20, 45, 180])
def test_resampling_conserves_energy(write, step_minutes):
    energy_kwh = np.random.default_rng(0).uniform(0, 9, 48)
    path = write(rows(energy_kwh, minutes=30))
    table = read_series(path, "x", unit="kWh", step_minutes=step_minutes)
    assert table.frame["x"].sum() * table.step_h == pytest.approx(energy_kwh.sum())


def test_hours_that_turn_into_quarters(write):
    starts = [f"{DAY} {time}" for time in ("00:00", "01:00", "01:15", "01:30", "01:45", "02:00")]
    path = write(
        "time,x\n" + "\n".join(f"{a} - {b},{at}" for at, (a, b) in enumerate(pairwise(starts)))
    )
    with pytest.raises(InputError, match="--step-minutes"):
        read_series(path, "x")
    assert read_series(path, "x", step_minutes=30).frame["x"].tolist() == [0, 0, 1.5, 3.5]


def test_meter_that_drops_out_invents_no_energy(write):
    path = write(rows([1000, 1002, 0, 1006, 1008]))
    with pytest.raises(InputError, match=r"line 4.*backwards"):
        read_series(path, "x", unit="meter kWh")
    table = read_series(path, "x", ReadOptions(gaps="interpolate"), unit="meter kWh")
    assert table.frame["x"].tolist() == [2, 2, 2, 2]


def test_forecast_beside_a_converted_series_needs_its_unit(write):
    source = TableSource(file=write(f"time,x,x_forecast\n{DAY},1,2"), series={"x": {"unit": "MW"}})
    with pytest.raises(InputError, match=r"x_forecast: .unit: MW"):
        load_table(source, columns=["x"], optional=["x_forecast"])


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({}, "No file"),
        ([1, 2], "Give a path"),
        ({"file": "a", "timezone": "Berlin"}, "Did you mean Europe/Berlin"),
        ({"file": "a", "encoding": "rot13"}, "not an encoding"),
        ({"series": {"x": {"file": "a", "unit": "hp"}}}, "series.x.unit.*unknown"),
    ],
)
def test_bad_source(fields, message):
    with pytest.raises(InputError, match=message):
        validate(fields, TableSource)


def test_path_is_a_source():
    assert validate("a.csv", TableSource).file == Path("a.csv")


def test_resampling_cannot_blow_up(write):
    with pytest.raises(InputError, match="over the limit"):
        read_series(write(rows([1, 2], minutes=500_000)), "x", step_minutes=1 / 60)


def test_scenarios_in_file_order_over_a_clock_change(write):
    lines = [
        f"{name},2023-10-29 0{hour}:00,{base + at}"
        for at, hour in enumerate((1, 2, 2, 3))
        for name, base in (("wet", 10), ("07", 20))
    ]
    path = write("\n".join(["Scenario,time,load", *lines]))
    frames = load_scenarios(path, timezone="Europe/Berlin", columns=["load"], optional=["pv"])
    assert [(name, frame.to_dict("list")) for name, frame in frames.items()] == [
        ("wet", {"load": [10, 11, 12, 13]}),
        ("07", {"load": [20, 21, 22, 23]}),
    ]
    assert frames["07"].index[-1] == pd.Timestamp("2023-10-29T02:00Z")
    path = write("\n".join(["scenario,time,load", *lines[:5], *lines[6:]]))
    with pytest.raises(InputError, match=r"line 8: Scenario '07'.*gap"):
        load_scenarios(path, timezone="Europe/Berlin", columns=["load"])


def test_scenarios_of_the_same_whole_day():
    times = pd.date_range(DAY, periods=24, freq="h", tz="UTC")
    days = [pd.DataFrame({"scenario": name, "time": times, "load": range(24)}) for name in (1, 2)]
    frames = load_scenarios(pd.concat(days), columns=["load"])
    assert list(frames) == ["1", "2"]
    assert frames["2"]["load"].to_dict() == dict(zip(times, range(24), strict=True))
