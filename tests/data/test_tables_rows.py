"""What rows say of themselves: units, durations and ends. Also sums and scales. All is made up."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from microdispatch.data import InputError, ReadOptions, read_series
from microdispatch.data.tables import TableSource, load_scenarios, load_table

FIELD = Path(__file__).parent / "field"


@pytest.fixture
def write(tmp_path):
    def write(header, *rows, minutes=15, name="table.csv"):
        """A row for each text, after a stamp. `minutes` is the step, or a list of the starts."""
        starts = minutes if isinstance(minutes, list) else np.arange(len(rows)) * minutes
        times = pd.Timestamp("2025-03-10T00:00Z") + pd.to_timedelta(starts, "min")
        lines = [f"{time:%FT%TZ},{row}" for time, row in zip(times, rows, strict=True)]
        (tmp_path / name).write_text("\n".join([f"time,{header}", *lines]), "utf-8")
        return tmp_path / name

    return write


def values(table):
    return pytest.approx(table.frame.iloc[:, 0].tolist(), nan_ok=True)


def in_a_case(path, **series):
    return load_table(TableSource(file=path, series={"x": series}), columns=["x"])


@pytest.mark.parametrize(
    ("header", "row", "power_kw"),
    [
        ("x,Jednostka", "{},KWH", 4),
        ("種類,x", "Wh,{}", 0.004),
        ("x,what", "{},Active Import (MWh)", 4000),
        ("x,what", "{},Bezug kWh", 4),
        ("x,a", "{},kW·h", 4),
        ("x,a", "{},кВт·ч", 4),
        ("x,a", "{},MWhr", 4000),
        ("x,a", "{},KILOWATT_HOUR", 4),
        ("x,a", "{},Kilowattstunden", 4),
        ("x,a", "{},Import (watt hours)", 0.004),
        ("x,a", "{},KWH_DEL", 4),
        ("x,a", "{},Active Import KWH", 4),
        ("x,a", "{},Consumption (kWh) actual", 4),
        ("x,Enhet", "{},W", 0.001),
        ("x,a", "{},EUR/MWh", 0.001),
        ("x,a", "{},cents per kWh", 0.01),
        ("x,interval,a", "{},15,kWh", 4),
        ("meter,a,x", "0012,kWh,{}", 4),
        ("meter,a,x", "643 000 000 001,ｋＷｈ,{}", 4),
        ("x,a,y", "{},kWh,7", 4),
        ("y,a,x,b", "7,MW,{},kWh", 4),
        ("a,y,b,x", "MW,7,kWh,{}", 4),
        ("x,cost,a", "{},7,kWh", 4),
        ("x,y,x_unit", "{},7,kWh", 4),
        ("x", "{} kWh", 4),
        ("x", "{} W", 0.001),
        # The unit is another column's, or none.
        ("y,a,x", "7,kW,{}", 1),
        ("x,y,y_unit", "{},7,kWh", 1),
        ("x,y,a", "{},7,kW", 1),
        ("x,note", "{},inverter of 5 MW", 1),
        ("x,note", "{},a 10 kWh battery", 1),
        ("x,note", "{},kWh rate", 1),
        ("x,note", "{},kW High", 1),
    ],
)
def test_a_unit_in_the_rows_is_known_by_its_values(write, header, row, power_kw):
    table = load_table(write(header, *map(row.format, (2, 1, 3))), columns=["x"])
    assert values(table) == [2 * power_kw, power_kw, 3 * power_kw]
    assert table.warnings == ()


@pytest.mark.parametrize(
    ("header", "row"), [("x,y,a", "{},7,kWh"), ("y,a,x", "7,kWh,{}"), ("x,wind", "{},W")]
)
def test_a_unit_that_may_be_of_something_else_is_reported_and_not_applied(write, header, row):
    path = write(header, *map(row.format, (2, 1)))
    table = load_table(path, columns=["x"])
    assert values(table) == [2, 1]
    assert "may be the unit of column 'x'" in table.warnings[0]
    assert in_a_case(path, unit="kW").warnings == ()


@pytest.mark.parametrize("column", ["Spot", "Spot price"])
def test_a_price_is_not_taken_for_the_energy_that_it_is_paid_for(write, column):
    source = TableSource(file=write(f"{column},a", "2,kWh", "1,kWh"), series={"price": column})
    table = load_table(source, columns=["price"])
    assert values(table) == [2, 1]
    assert "not applied" in table.warnings[0]


def test_a_given_unit_goes_before_the_one_in_the_rows(write):
    table = in_a_case(write("x,a", "2,kWh", "1,kWh"), unit="kW")
    assert values(table) == [2, 1]
    assert "says kWh, but is read as kW" in table.warnings[0]


def test_a_look_at_a_file_leaves_its_one_unit_of_power_and_says_so(write):
    table = read_series(write("x", "420 W", "850 W"), "x")
    assert values(table) == [420, 850]
    assert "--unit W" in table.warnings[0]


def test_readings_of_a_meter_are_not_silently_taken_for_energies(write):
    path = write("x,a", "5120,kWh", "5121,kWh", "5123,kWh")
    assert values(read_series(path, "x")) == [5120, 5121, 5123]
    assert "cumulative kWh" in read_series(path, "x").warnings[0]
    assert "cumulative kWh" in in_a_case(path).warnings[0]
    with pytest.raises(InputError, match="--unit 'cumulative kWh'"):
        read_series(path, "x", step_minutes=30)
    table = in_a_case(path, unit="cumulative kWh")
    assert (values(table), table.warnings) == ([4, 8], ())


@pytest.mark.parametrize(
    ("header", "rows", "unit", "expected"),
    [
        ("x", ["500 mW", "0", "2 MW"], None, [5e-4, 0, 2000]),
        ("x", ["500 W", "2 kW"], "W", [0.5, 2]),
        ("x,a", ["500,Wh", "2,kWh"], None, [2, 8]),
        ("x,a", ["1,kWh", "2,"], None, [4, 8]),
        ("x", ["999 kWh", "1.001 MWh"], "cumulative kWh", [8]),
    ],
)
def test_each_row_may_have_its_own_unit(write, header, rows, unit, expected):
    table = read_series(write(header, *rows), "x", unit=unit)
    assert (values(table), table.warnings) == (expected, ())


@pytest.mark.parametrize(
    ("header", "rows", "message"),
    [
        ("x", ["1 W", "2 kW", "3"], "line 4.*has no unit"),
        ("x", ["1 kWh", "2 kW"], "mix the units kW and kWh"),
        ("x,a", ["1,kWh", "2,kVArh", "1,kWh"], "line 3.*'kVArh'.*where: {a: kWh}"),
    ],
)
def test_rows_whose_units_do_not_fit_are_refused(write, header, rows, message):
    with pytest.raises(InputError, match=message):
        read_series(write(header, *rows), "x")


def test_scenarios_take_the_units_in_their_rows(write):
    path = write("scenario,x,a", "p,2,kWh", "p,1,kWh", "q,500,Wh", "q,3,kWh", minutes=[0, 30] * 2)
    frames = load_scenarios(path, columns=["x"])
    assert [frame["x"].tolist() for frame in frames.values()] == [[4, 2], [1, 6]]


@pytest.mark.parametrize("gaps", [None, "hold", "interpolate", "zero", "keep"])
def test_hours_and_quarters_keep_their_energy(gaps):
    path = FIELD / "fingrid_mixed.csv"
    with pytest.raises(InputError, match="--step-minutes"):
        read_series(path, "Määrä", ReadOptions(gaps=gaps))
    table = read_series(path, "Määrä", ReadOptions(gaps=gaps), unit="kWh", step_minutes=15)
    quarters = [0.8, 1.36, 0.24, 2.4, 1.04, 0.72, 1.92, 0.56]
    assert values(table) == [*np.repeat([0.96, 2.24, 2.24, 1.6], 4), *quarters]
    assert (table.frame.index[0], table.warnings) == (pd.Timestamp("2025-03-10T18:00Z"), ())


@pytest.mark.parametrize(("long", "short"), [("1h", "30 min"), ("60 Minuten", "pt30m")])
def test_durations_are_known_by_their_values(write, long, short):
    path = write("x,a", f"2,{long}", f"1,{short}", f"3,{short}", minutes=[0, 60, 90])
    assert values(read_series(path, "x", unit="kWh", step_minutes=30)) == [2, 2, 2, 6]


def test_each_column_has_the_durations_that_stand_with_it():
    series = {"hours": {"column": 3}, "quarters": {"column": 6}}
    frame = load_table(TableSource(file=FIELD / "ameren.csv", series=series, step_minutes=60)).frame
    assert frame["hours"].tolist() == pytest.approx([1.78, 0.76, 1.38])
    assert frame["quarters"].tolist() == pytest.approx([1.78, 0.76, 1.38])


def test_durations_that_do_not_lead_to_the_next_stamp_are_not_lengths(write):
    path = write("x,lead", "2,PT15M", "1,PT15M", "3,PT15M", minutes=60)
    assert (read_series(path, "x").step_h, read_series(path, "x").warnings) == (1, ())
    assert "shorter than the step" in read_series(path, "x", unit="kWh").warnings[0]


def test_no_remedy_for_a_gap_multiplies_energy(write):
    path = write("x", 4, 3, 1, 2, 1, 2, minutes=[0, 60, 120, 135, 150, 165])
    with pytest.raises(InputError, match=r"durations.*--gaps zero") as caught:
        read_series(path, "x", unit="kWh")
    assert "hold" not in caught.value.remedy
    assert "interpolate" not in caught.value.remedy
    assert read_series(path, "x", ReadOptions(gaps="zero"), unit="kWh").frame["x"].sum() / 4 == 13
    assert "adds energy" in read_series(path, "x", ReadOptions(gaps="hold"), unit="kWh").warnings[0]


def test_a_run_of_long_intervals_of_energy_is_not_filled(write):
    path = write("x", *[1] * 19, minutes=[*range(0, 420, 60), *range(420, 600, 15)])
    table = read_series(path, "x", ReadOptions(gaps="hold"), unit="kWh", step_minutes=60)
    assert values(table) == [1] * 7 + [4] * 3


@pytest.mark.parametrize("unix", [False, True])
def test_a_reading_in_a_row_for_a_period_is_that_of_its_end(tmp_path, unix):
    rows = json.loads((FIELD / "ha_statistics.json").read_text())["statistics"]["sensor.e"]
    for row in rows if unix else ():
        row |= {edge: pd.Timestamp(row[edge]).value // 10**6 for edge in ("start", "end")}
    (path := tmp_path / "rows.json").write_text(json.dumps(rows))
    change = read_series(path, "change", unit="kWh").frame["change"]
    total = read_series(path, "sum", unit="cumulative kWh").frame["sum"]
    assert total.to_dict() == change.iloc[1:].to_dict()
    at_starts = read_series(path, "sum", ReadOptions(stamps="start"), unit="cumulative kWh")
    assert at_starts.frame.index[0] == change.index[0]


@pytest.mark.parametrize("first", [0, 1])
def test_a_reading_under_a_numbered_hour_is_that_of_the_hour_on_the_clock(tmp_path, first):
    lines = [f"2025-03-10,{hour},{hour**2}" for hour in range(first, first + 24)]
    (path := tmp_path / "hours.csv").write_text("\n".join(["date,hour,x", *lines]))
    frame = read_series(path, "x", unit="cumulative kWh").frame
    assert frame["x"][pd.Timestamp("2025-03-10T05:00Z")] == 36 - 25


@pytest.mark.parametrize(
    ("minutes", "first", "warnings"),
    [([0, 15, 30], "00:00", 0), ([15, 30, 45], "00:00", 0), ([15, 30], "00:15", 1)],
)
def test_the_range_of_a_query_tells_starts_from_ends(write, minutes, first, warnings):
    rows = ["2025-03-10T00:00:00Z,2025-03-10T00:45:00Z,1"] * len(minutes)
    table = read_series(write("_start,_stop,x", *rows, minutes=minutes), "x")
    assert (f"{table.frame.index[0]:%H:%M}", len(table.warnings)) == (first, warnings)


def test_a_price_with_no_end_holds_as_long_as_the_other_series(tmp_path):
    path = FIELD / "octopus_open_ended.json"
    alone = read_series(path, "value_inc_vat", step_minutes=30)
    assert "Entry 1 has no end" in alone.warnings[0]
    assert "until 2026-09-29 23:00" in alone.warnings[0]
    for day, gaps in (("2027-05-01", False), ("2026-07-01", True)):
        (tmp_path / "load.csv").write_text(f"time,load\n{day}T10:00Z,1\n{day}T11:00Z,2")
        series = {"price": {"file": path, "column": "value_inc_vat", "unit": "p/kWh"}}
        source = TableSource(file=tmp_path / "load.csv", series=series, step_minutes=60)
        frame = load_table(source, columns=["price", "load"], allow_gaps=gaps).frame
        assert frame.iloc[-2:].to_numpy().tolist() == [[0.3, 1], [0.3, 2]]


def test_a_feed_in_price_that_is_a_cost_is_reported_until_it_has_a_scale(write):
    def warnings(channel, column="perKwh", scale=None):
        options = ReadOptions(where={"channelType": channel})
        return read_series(FIELD / "amber_feed_in.json", column, options, scale=scale).warnings

    assert "--scale -1" in warnings("feedIn")[0]
    assert (
        warnings("feedIn", scale=1) == warnings("feedIn", "spotPerKwh") == warnings("general") == ()
    )
    assert "--scale -1" in read_series(write("feed_in_price", -0.1, -0.2), 2).warnings[0]


@pytest.mark.parametrize(
    ("header", "column", "expected"),
    [
        ("a,b,c", "a + C+b", [7, 70]),
        ("a,b,c", "2+4", [5, 50]),
        ("a,b,a+b", "a+b", [4, 40]),
        ("A+ day,A+ night,c", "A+ day+A+ night", [3, 30]),
    ],
)
def test_a_sum_of_columns(write, header, column, expected):
    assert values(in_a_case(write(header, "1,2,4", "10,20,40"), column=column)) == expected


def test_a_sum_finds_its_table_and_settles_each_terms_gaps(tmp_path):
    times = ["2025-03-10T00:00Z", "2025-03-10T01:00Z"]
    tables = {"p": {"time": times, "a": [9, 9]}, "q": {"time": times, "a": [1, None], "b": [2, 3]}}
    (path := tmp_path / "both.json").write_text(json.dumps(tables))
    assert values(read_series(path, "a+b", ReadOptions(gaps="zero"), scale=-2)) == [-6, -6]
    assert values(read_series(FIELD / "nem12.csv", "E1+E1")) == list(
        2 * read_series(FIELD / "nem12.csv", "E1").frame["E1"]
    )


@pytest.mark.parametrize(
    ("column", "message"), [("a+c", "no column 'c'"), ("a+b", "units of .* differ")]
)
def test_a_faulty_sum(write, column, message):
    with pytest.raises(InputError, match=message):
        read_series(write("a (W),b (kW)", "1,2", "1,2"), column)


def test_a_forecast_beside_a_scaled_series_needs_its_scale(write):
    source = TableSource(file=write("x,x_forecast", "1,2"), series={"x": {"scale": -1}})
    with pytest.raises(InputError, match=r"x_forecast: .scale: -1"):
        load_table(source, columns=["x"], optional=["x_forecast"])


def test_a_nem12_channel_without_a_unit_is_refused_only_if_it_is_wanted():
    with pytest.raises(InputError, match=r"line 5.*V1 no unit"):
        read_series(FIELD / "nem12_volts_no_unit.csv", "V1")
