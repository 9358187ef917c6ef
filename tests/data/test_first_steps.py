"""What a newcomer is told who puts files of their own into a starter."""

import re
from pathlib import Path

import pandas as pd
import pytest

from microdispatch.app import check_case, init_site
from microdispatch.data import InputError, load_case
from microdispatch.data.cases.loading import EXAMPLES
from microdispatch.data.tables.units import energy_in_words

CASE = Path("case.yaml")


@pytest.fixture(autouse=True)
def starter(tmp_path, monkeypatch):
    """The commercial starter, beside the export of a meter that reads 10 kWh each quarter-hour."""
    monkeypatch.chdir(tmp_path)
    init_site(".", "commercial")
    times = pd.date_range("2019-02-01 12:00", "2019-02-07 05:00", freq="15min")
    pd.DataFrame({"time": times, "Usage": 10.0}).to_csv("meter.csv", index=False)


def edit(pattern, new=""):
    text, count = re.subn(pattern, new, CASE.read_text(), flags=re.M)
    assert count
    CASE.write_text(text)


def use_the_meter():
    edit("^history:.*\n")
    edit("^# history:", "history:")


def test_each_message_leads_to_the_next_step():
    use_the_meter()
    with pytest.raises(InputError, match=r"'pv'.*at renewables\.roof\.available.*`history`"):
        load_case(CASE)
    edit("^renewables:\n.*\n")
    with pytest.raises(InputError, match=r"of 30 and 15 minutes.*remove `forecast`"):
        load_case(CASE)
    edit("^forecast:.*\n")
    review = check_case(load_case(CASE))
    assert review.warnings == []
    assert review.sections["History"][1:] == [
        "load: 40 to 40, mean 40",
        "Try `schedule` with `--day 2019-02-06`, "
        "or `backtest` with `--from 2019-02-04 --to 2019-02-06`.",
    ]


def test_check_finds_what_is_left_of_the_starter():
    use_the_meter()
    edit("^renewables:\n.*\n")
    edit("file: meter.csv", "file: meter.csv, step_minutes: 30")
    edit("demand: load", "demand: load, scale: 10")
    pd.read_csv("forecast.csv").assign(load=1).to_csv("forecast.csv", index=False)
    warnings = " ".join(check_case(load_case(CASE)).warnings)
    assert "by up to 90 kW" in warnings  # 400 of load, less the grid's 250 and the battery's 60
    assert re.search(r"2,6\d\d days apart", warnings)


def test_charges_beside_a_urdb_tariff_are_pointed_out():
    edit("# urdb: tariff.json", f"urdb: {(EXAMPLES / 'supermarket_tariff.json').as_posix()}")
    with pytest.raises(InputError, match="Remove `demand_charges` and `fixed_cost_per_month` too"):
        load_case(CASE)
    edit("^  price:.*\n.*\n.*\n")
    tariff = check_case(load_case(CASE)).sections["Tariff"]
    assert [line.partition(":")[0] for line in tariff if "on top" in line] == ["monthly"]


def test_a_folder_is_not_taken_for_its_case():
    init_site("island", "island")
    assert "island" in load_case("island").warnings[0]
    assert "case.yaml" in load_case("island").warnings[0]
    with pytest.raises(InputError, match="this is a folder"):
        load_case(".")


def test_energy_that_is_spelled_out_is_not_silently_read_as_power():
    Path("meter.csv").write_text(
        "time,Use (kilowatt-hours)\n2026-01-01 00:00,1\n2026-01-01 00:15,1"
    )
    CASE.write_text("history: {file: meter.csv, series: {load: Use}}\nloads: {a: {demand: load}}")
    assert "seems to be in kWh" in load_case(CASE).warnings[0]
    edit("load: Use", "load: {column: Use, unit: kWh}")
    assert load_case(CASE).warnings == ()


@pytest.mark.parametrize(
    ("name", "unit"),
    [
        ("Consumption (kwh)", "kWh"),
        ("watt_hours_period", "Wh"),
        ("Megawatt Hours", "MWh"),
        ("import_price_kwh", None),
        ("Export (ct/kwh)", None),
        ("cents per kilowatt-hour", None),
        ("backup_kwh", None),
        ("Demand in kilowatts", None),
    ],
)
def test_which_names_spell_out_an_energy(name, unit):
    assert energy_in_words(name) == unit


def test_the_example_for_a_first_run_has_no_warning():
    assert check_case(load_case("solar_home")).warnings == []
