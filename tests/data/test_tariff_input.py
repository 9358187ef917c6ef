"""A tariff is read as it is downloaded, and nothing in it is dropped or guessed in silence."""

import json

import pandas as pd
import pytest

from microdispatch.app import check_case
from microdispatch.data import InputError, build_case, case_for_day, load_case
from microdispatch.studies import solve

ZEROS = [[0] * 24] * 12
TARIFF = {
    "name": "Made up",
    "energyratestructure": [[{"rate": 0.1, "adj": 0.02, "unit": "kWh"}]],
    "energyweekdayschedule": ZEROS,
    "energyweekendschedule": ZEROS,
}
FLAT = {"flatdemandstructure": [[{"rate": 5}]], "flatdemandmonths": [0] * 12}
APRIL = pd.DataFrame({"time": pd.date_range("2026-04-01", periods=720, freq="h", tz="UTC")})
APRIL["load"] = 10.0


def site(**grid):
    plant = {"grid": {"import_kw": 50, "export_kw": 0, **grid}, "loads": {"a": {"demand": "load"}}}
    return build_case(plant, history=APRIL)


@pytest.fixture
def on_tariff(tmp_path):
    def case(document, **grid):
        (tmp_path / "tariff.json").write_text(json.dumps(document))
        return site(urdb=str(tmp_path / "tariff.json"), **grid)

    return case


def tiers(unit, limit):
    return {"energyratestructure": [[{"rate": 0.1, "max": limit, "unit": unit}, {"rate": 0.2}]]}


@pytest.mark.parametrize(
    ("changes", "cost"),
    [
        ({}, 864),
        ({"fixedmonthlycharge": 7}, 871),
        ({"fixedchargefirstmeter": 2, "fixedchargeunits": "$/day"}, 924),
        ({"fixedChargeFirstMeter": 120, "fixedChargeUnits": "$/year"}, 874),
        ({"mincharge": 1000, "minchargeunits": "$/month"}, 1000),
        ({"fueladjustmentsmonthly": [0, 0, 0, 0.01, *[0] * 8]}, 936),
        (tiers("kWh", 1000), 1340),
        (tiers("kWh daily", 100), 1140),
        (tiers("kWh/kW", 200), 1240),
        (tiers("KWH/kw", 200), 1240),
        (tiers("kWh/kW daily", 5), 1290),
        ({"fixedchargefirstmeter": -6, "fixedchargeunits": "$/month"}, 858),
        ({"energyratestructure": [[{"rate": 0.1}], [{"sell": 0.05}]]}, 720),
        (
            {"flatDemandStrux": [{"flatDemandTiers": [{"rate": 5}]}], "flatDemandMonths": [0] * 12},
            914,
        ),
        (FLAT | {"flatdemandunit": "kW daily"}, 864 + 30 * 50),
        (FLAT | {"flatDemandUnits": "kW daily"}, 864 + 30 * 50),
        (FLAT, 914),
        (FLAT | {"flatdemandstructure": [[{"rate": 5, "max": 4}, {"rate": 1}]]}, 890),
        (FLAT | {"flatdemandstructure": [[{"rate": 5}], [{"rate": 9}]]}, 914),
    ],
)
def test_each_charge_is_billed_as_worked_by_hand(on_tariff, changes, cost):
    for document in (TARIFF | changes, {"items": [TARIFF | changes]}):
        result = solve(on_tariff(document), start="2026-04-01")
        assert result.total_cost == pytest.approx(cost)
        assert result.bill["cost"].sum() == pytest.approx(cost)
        assert sum(result.cost_by_kind.values()) == pytest.approx(cost)


@pytest.mark.parametrize(
    "field",
    [
        {"coincidentratestructure": [[{"rate": 3}]]},
        {"demandreactivepowercharge": 0.3},
        {"demandratchetpercentage": [0.8] * 12},
        {"annualmincharge": 12},
        {"mincharge": 12, "minchargeunits": "$/year"},
        {"lookbackpercent": 0.8, "lookbackmonths": [True, *[False] * 11]},
        {"lookbackpercent": 0.8, "lookbackrange": 11, "flatdemandstructure": [[{"rate": 0}]]},
        {"a_field_of_the_future": 1},
    ],
)
def test_a_field_that_is_not_used_is_named(on_tariff, field):
    assert on_tariff(TARIFF | FLAT).warnings == ()
    warnings = on_tariff(TARIFF | FLAT | field).warnings
    assert any(f"{next(iter(field))} is not used" in each for each in warnings)


def test_unknown_rules_for_exports_are_named(on_tariff):
    warnings = on_tariff(TARIFF | {"dgrules": "Feed In"}, export_kw=5).warnings
    assert "dgrules (Feed In) is not used" in warnings[0]


IN_FEBRUARY = {
    "demandratestructure": [[{"rate": 0}], [{"rate": 5}]],
    "demandweekdayschedule": [ZEROS[0], [1] * 24, *ZEROS[2:]],
    "demandweekendschedule": ZEROS,
}


@pytest.mark.parametrize("charge", [FLAT, IN_FEBRUARY])
def test_a_daily_demand_charge_pays_for_a_leap_day(tmp_path, charge):
    units = {"flatdemandunit": "kW daily", "demandrateunit": "kW daily"}
    (tmp_path / "tariff.json").write_text(json.dumps(TARIFF | charge | units))
    grid = {"import_kw": 50, "export_kw": 0, "urdb": str(tmp_path / "tariff.json")}
    day = pd.DataFrame({"time": pd.date_range("2028-02-10", periods=2, freq="h", tz="UTC")})
    result = solve(build_case({"grid": grid, "loads": {"a": {"demand": 10}}}, day))
    assert [result.total_cost, result.bill["cost"].sum()] == pytest.approx([2.4 + 29 * 50] * 2)


def test_check_says_that_dispatch_approximates_tiers(on_tariff):
    review = check_case(on_tariff(TARIFF | FLAT | tiers("kWh", 1000)))
    assert "only approximates" in review.warnings[0]
    assert review.sections["Tariff"] == ["energy: 0.2 a kWh, by the clock", "flat_demand: 5 a kW"]


@pytest.mark.parametrize(
    ("document", "words"),
    [
        (TARIFF | tiers("kWh/hp", 5), "energyratestructure.0.0.unit.*kWh daily"),
        (TARIFF | FLAT | {"flatdemandunit": "kVA"}, "flatdemandunit.*'kW'"),
        (TARIFF | {"fixedchargefirstmeter": 3}, "fixedchargefirstmeter.*no unit"),
        (TARIFF | {"fixedchargefirstmeter": 3, "fixedchargeunits": "$/week"}, "fixedchargeunits"),
        (TARIFF | {"energyweekendschedule": None}, "energyweekendschedule.*missing"),
        (TARIFF | {"energyweekdayschedule": ZEROS[:11]}, "energyweekdayschedule.*12"),
        (TARIFF | {"energyweekdayschedule": [[0] * 23 + [1]] * 12}, "January at 23:00.*period 1"),
        (TARIFF | {"energyratestructure": [[{"max": 5}]]}, "energyratestructure.0.0.*no price"),
        (TARIFF | {"energyratestructure": [[{"rate": 1}, {"rate": 2}]]}, "tiers do not rise"),
        (TARIFF | {"flatdemandstructure": [[{"rate": 5}]]}, "flatdemandmonths.*missing"),
        (TARIFF | FLAT | {"lookbackpercent": 80, "lookbackrange": 11}, "lookbackpercent"),
        ({"items": [TARIFF | {"label": "one"}, TARIFF]}, "2 tariffs.*one"),
        ({"items": []}, "0 tariffs"),
        ({"name": "Only a summary"}, "no energy or demand rates"),
        ([1, 2], "not a URDB tariff"),
    ],
)
def test_a_faulty_tariff_is_refused_with_its_place(on_tariff, document, words):
    with pytest.raises(InputError, match=f"tariff.json.*{words}") as caught:
        on_tariff(document)
    assert caught.value.remedy


def charge(**fields):
    return {"price": 0.1, "demand_charges": {"peak": fields}}


@pytest.mark.parametrize(
    ("grid", "words"),
    [
        ({}, "grid.price.*missing"),
        ({"price": [{"value": 1, "days": "weekdays"}]}, "grid.price.*00:00 on a Saturday"),
        ({"price": [{"value": 1, "until": "23:00"}]}, "grid.price.*covers 23:00"),
        ({"price": [{"value": 1, "days": ["moonday"]}]}, "grid.price.0.days.0.*not a day"),
        ({"price": [{"value": 1, "months": [0]}]}, "grid.price.0.months.0"),
        ({"price": [{"valeu": 1}]}, "Did you mean `value`"),
        ({"price": 1, "import_kw": [{"value": -1}]}, "grid.import_kw.*negative"),
        (charge(), "demand_charges.peak.*no price"),
        (charge(steps=[{"up_to_kw": 20, "cost": 1}]), "peak.steps.*above 20 kW is in no step"),
        (charge(steps=[{"up_to_kw": 60, "cost": 1}] * 2), "rising"),
        (charge(cost_per_kw=1, steps=[{"up_to_kw": 60, "cost": 1}]), "both"),
        (charge(cost_per_kw=1, interval_minutes=90), "not a whole number of steps"),
        (charge(cost_per_kw=1, interval_minutes=120, until="07:00"), "within one of its intervals"),
        ({"price": 1, "demand_charges": {"energy": {"cost_per_kw": 1}}}, "is taken"),
        (
            {"price": 1, "demand_charge": {"cost_per_kw": 1}}
            | {"demand_charges": {"demand_charge": {"cost_per_kw": 2}}},
            "is taken",
        ),
        ({"urdb": "absent.json"}, "absent.json"),
    ],
)
def test_a_faulty_case_is_refused_with_its_place(grid, words):
    with pytest.raises(InputError, match=words) as caught:
        site(**grid)
    assert caught.value.remedy


def test_a_price_beside_a_tariff_is_refused(on_tariff):
    with pytest.raises(InputError, match=r"grid\.price.*Remove"):
        on_tariff(TARIFF, price=0.1)


@pytest.mark.parametrize(
    ("grid", "words"),
    [
        (charge(cost_per_kw=1, interval_minutes=15), "Real peaks will be higher"),
        ({"price": [{"value": 1}, {"value": 2, "from": "16:30"}]}, "changes at 16:30"),
    ],
)
def test_steps_too_long_for_the_tariff_are_warned_of(grid, words):
    assert words in site(**grid).warnings[0]


def test_a_span_keeps_to_whole_days_unless_it_is_told_otherwise():
    plant = site(price=0.1).plant
    case = build_case(plant, APRIL[6:78])
    assert solve(case, start="2026-04-02").total_cost == pytest.approx(48)
    cut = solve(case, start="2026-04-01", end="2026-04-01")
    assert (cut.total_cost, "starts within" in cut.warnings[0]) == (pytest.approx(18), True)


def test_a_holiday_is_forecast_as_a_weekend():
    case = load_case("supermarket")
    usual = case.with_plant(holidays=[])
    holiday, sunday, workday = (
        case_for_day(own, day).forecast["load"].max()
        for own, day in ((case, "2025-11-27"), (case, "2025-11-23"), (usual, "2025-11-27"))
    )
    assert abs(holiday - sunday) < 5 < workday - holiday
