"""Exports, VAT, allowances, floors and weights: against SAM, brute force and a separate bill."""

import copy
import json
from itertools import product

import numpy as np
import pytest
from support import bills
from support.random_sites import shortcomings, tariff_site
from support.small import table

from microdispatch.adp import Settings
from microdispatch.data import InputError, build_case, load_case
from microdispatch.studies import Compute, backtest, schedule, solve

ONE_CORE = Compute(workers=1)
HOUSE = {"loads": {"house": {"demand": "load"}}}
ROOF = {"renewables": {"roof": {"capacity_kw": 200, "available": "pv"}}}
WHOLE_DAY = Settings(mpc_hours=36)
RULES = ("Net Metering", "Net Billing Instantaneous", "Buy All Sell All")


def random_urdb(random, rules):
    """A tariff with tiers, seasons, time-of-use and flat demand, and fixed and minimum charges."""
    unit, limit = [("kWh", 300), ("kWh daily", 10), ("kWh/kW", 100)][random.integers(3)]
    limits = (limit * np.cumsum(random.uniform(0.5, 1.5, random.integers(3)))).round(1).tolist()

    def tiers():
        prices = [
            {"rate": random.uniform(0.08, 0.4), "sell": random.uniform(0.01, 0.07)}
            for _ in range(3)
        ]
        limited = [{"max": each} for each in limits] + [{}]
        return [price | end | {"unit": unit} for price, end in zip(prices, limited, strict=False)]

    def day(count):  # each period has one of the four hours by which SAM carries credits over
        return np.repeat(random.integers(count, size=4), [3, 6, 6, 9])

    count, seasons = int(random.integers(1, 5)), np.repeat([0, 1, 2], [4, 5, 3])
    weekdays = np.array([day(count) for _ in range(3)])[seasons]
    by_demand = np.tile(day(2), (12, 1)).tolist()
    return {
        "dgrules": rules,
        "energyratestructure": [tiers() for _ in range(count)],
        "energyweekdayschedule": weekdays.tolist(),
        "energyweekendschedule": np.tile(weekdays[:, :1], 24).tolist(),
        "flatdemandstructure": [[{"rate": random.uniform(0, 5), "max": 2}, {"rate": 1.5}]],
        "flatdemandmonths": [0] * 12,
        "demandratestructure": [[{"rate": 0}], [{"rate": random.uniform(0, 4)}]],
        "demandweekdayschedule": by_demand,
        "demandweekendschedule": [[0] * 24 for _ in range(12)],
        "fixedchargefirstmeter": random.uniform(-3, 15),
        "fixedchargeunits": "$/month",
        "mincharge": random.uniform(0, 60),
        "minchargeunits": "$/month",
    }


def solar_year(random):
    """Made-up load and sun for 2018, which starts on a Monday as every year of SAM does."""
    hours = np.arange(8760)
    season = 1 - 0.6 * np.cos(hours / 8760 * 2 * np.pi)
    sun = np.sin((hours % 24 - 6) / 12 * np.pi).clip(0) * season * random.uniform(0.3, 1, 8760)
    load = random.uniform(0.3, 2, 8760) * (2 - season / 2)
    return table("2018-01-01", load=load, pv=sun * random.uniform(2, 9))


def bill_of_sam(tariff, history):
    rates = pytest.importorskip("PySAM.Utilityrate5")
    convert = pytest.importorskip("PySAM.UtilityRateTools").URDBv8_to_ElectricityRates
    model, stated = rates.new(), convert(copy.deepcopy(tariff))
    if stated["ur_enable_billing_demand"]:  # its converter leaves out the month's own peak
        share = 100 * tariff["lookbackpercent"]
        stated["ur_billing_demand_lookback_percentages"] = [[share, 1]] * 12
        stated["ur_yearzero_usage_peaks"] = [0] * 12
    model.ElectricityRates.assign(stated | {"rate_escalation": [0]})
    model.Lifetime.assign(
        {"analysis_period": 1, "inflation_rate": 0, "system_use_lifetime_output": 0}
    )
    model.SystemOutput.assign({"gen": history["pv"].tolist(), "degradation": [0]})
    model.Load.assign({"load": history["load"].tolist(), "load_escalation": [0]})
    model.execute()
    return model.Outputs.utility_bill_w_sys_year1


def our_bill(tariff, history, folder):
    (folder / "tariff.json").write_text(json.dumps(tariff))
    grid = {"import_kw": 20, "export_kw": 20, "urdb": str(folder / "tariff.json")}
    result = solve(build_case({"grid": grid} | HOUSE | ROOF, history=history), start="2018-01-01")
    assert result.bill["cost"].sum() == pytest.approx(result.total_cost)
    assert result.table["roof.curtailed_kw"].sum() == 0
    return result.total_cost


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("rules", RULES)
def test_a_year_with_solar_has_the_bill_of_sam(tmp_path, rules, seed):
    random = np.random.default_rng([seed, 23])
    tariff, history = random_urdb(random, rules), solar_year(random)
    assert our_bill(tariff, history, tmp_path) == pytest.approx(
        bill_of_sam(tariff, history), abs=0.005
    )


@pytest.mark.parametrize("ratchet", [{}, {"lookbackpercent": 0.9, "lookbackrange": 11}])
def test_steps_within_blocks_by_the_kw_have_the_bill_of_sam(tmp_path, ratchet):
    steps = [("kWh/kW", 100), ("kWh", 80), ("kWh", 250), ("kWh/kW", 180), ("kWh/kW", 1e38)]
    tiers = [
        {"unit": unit, "max": most, "rate": 0.3 / (1 + at), "sell": 0.03}
        for at, (unit, most) in enumerate(steps)
    ]
    random = np.random.default_rng(0)
    tariff = random_urdb(random, RULES[1]) | ratchet
    tariff["energyratestructure"] = [tiers] * len(tariff["energyratestructure"])
    tariff = {name: each for name, each in tariff.items() if not name.startswith("demand")}
    history = solar_year(random)
    assert our_bill(tariff, history, tmp_path) == pytest.approx(
        bill_of_sam(tariff, history), abs=0.005
    )


@pytest.mark.parametrize(
    ("name", "cost"),
    [
        ("vat", 0.2756),
        ("night_half", 172),
        ("peak_floor", 10.5),
        ("free_cap", 1.6),
        ("export_tier", -0.9),
    ],
)
def test_small_cases_have_their_right_costs(shared, name, cost):
    case = load_case(shared / "field" / "bills" / f"{name}.yaml")
    costs = [solve(case).total_cost, *(schedule(case, each).total_cost for each in ("adp", "mpc"))]
    assert costs == pytest.approx([cost] * 3)


@pytest.mark.parametrize(
    ("name", "cost"),
    [
        ("net_tiers", 425.46),
        ("net_sell", 442.53),
        ("net_billing", 988.49),
        ("buy_all", 1242.21),
        ("urdb_nested_tiers", 966.20),
        ("urdb_neg_fixed", 950.00),
    ],
)
def test_a_solar_home_has_its_published_bills(shared, name, cost):
    case = load_case(shared / "field" / "bills" / "solar_year.yaml")
    grid = {"import_kw": 20, "export_kw": 20, "urdb": f"{name}.json"}
    case = case.with_plant(grid=grid, **({"renewables": {}} if name.startswith("urdb") else {}))
    assert solve(case, start="2018-01-01").total_cost == pytest.approx(cost, abs=0.005)


PRICE = [{"value": 0.1}, {"value": 0.3, "from": "12:00"}]
SELLING = {"export_price": [{"value": 0.05}, {"value": 0.25, "from": "18:00"}]}
NIGHTS = [{"value": 1}, {"value": 0.5, "from": "18:00", "until": "06:00"}]
TARIFFS = {
    "vat": SELLING | {"vat": 0.25, "import_factor": 1.1, "import_fee": 0.02, "export_factor": 0.9},
    "net metering": {"metering": "net_metering", "import_fee": 0.01, "vat": 0.1},
    "a true-up": {"metering": "net_metering", "true_up_month": 10},
    "two meters": SELLING | {"metering": "buy_all_sell_all"},
    "a feed-in tariff": {"metering": "buy_all_sell_all", "export_price": [{"value": 0.4}]},
    "a daily allowance": SELLING | {"allowances": {"a": {"kwh_per_day": 18, "price_above": 0.5}}},
    "a monthly one": SELLING
    | {
        "allowances": {
            "a": {"kwh_per_month": 12, "from": "00:00", "until": "12:00", "price_above": 0.4}
        }
    },
    "a discount": SELLING | {"allowances": {"a": {"kwh_per_day": 24, "price_above": 0.01}}},
    "two tiers": SELLING
    | {
        "allowances": {
            "a": {"kwh_per_day": 30, "price_above": 0.9},
            "b": {"kwh_per_day": 12, "price_above": 0.35},
        }
    },
    "a bonus on export": SELLING
    | {"allowances": {"a": {"direction": "export", "kwh_per_day": 6, "price_above": 0.0}}},
    "a floor": SELLING | {"demand_charges": {"peak": {"cost_per_kw": 3, "least_kw": 3}}},
    "a weight": SELLING | {"demand_charges": {"peak": {"cost_per_kw": 3, "weight": NIGHTS}}},
    "a floor for a season": SELLING
    | {"demand_charges": {"peak": {"cost_per_kw": 3, "least_kw": 3, "months": [10]}}},
}


@pytest.mark.parametrize("name", TARIFFS)
def test_a_known_day_matches_brute_force(name):
    """A store of two steps of 6 kWh, across the end of a month."""
    load_kw, pv_kw = np.array([2.0, 1, 1, 4, 2, 1]), np.array([0.0, 4, 3, 0, 0, 2])
    forecast = table("2026-10-31", "6h", load=load_kw, pv=pv_kw)
    grid = {"import_kw": 9, "export_kw": 9, "price": PRICE} | TARIFFS[name]
    store = {"max_kwh": 12, "initial_kwh": 6, "charge_kw": 2, "discharge_kw": 2}

    def cost_of(import_kw, export_kw):
        return sum(bills.bill(grid, forecast.index, 6, import_kw, (), export_kw).values())

    costs = []
    mornings_kw = range(5) if name == "a discount" else [0]  # curtailed, to reach it sooner
    for levels, curtailed_kw in product(product(range(3), repeat=6), mornings_kw):
        taken_kw = np.diff(levels, prepend=1) - pv_kw + [0, curtailed_kw, 0, 0, 0, 0]
        apart_kw = load_kw * (grid.get("metering") == "buy_all_sell_all")
        net_kw = taken_kw + load_kw - apart_kw
        costs.append(cost_of(apart_kw + net_kw.clip(0), (-net_kw).clip(0)))
    case = build_case({"grid": grid, "storages": {"store": store}} | HOUSE | ROOF, forecast)
    for result in (solve(case), schedule(case, "mpc", compute=ONE_CORE, settings=WHOLE_DAY)):
        metered_kw = result.table["grid.import_kw"], result.table["grid.export_kw"]
        assert result.total_cost == pytest.approx(cost_of(*metered_kw), abs=1e-5)
        assert result.total_cost == pytest.approx(min(costs), abs=1e-5)


@pytest.mark.parametrize("seed", range(6))
def test_every_policy_is_billed_rightly_on_a_random_site(seed):
    random = np.random.default_rng([seed, 5])
    grid = bills.with_everyday_fields(bills.random_grid(random, 100.0), random, 100.0)
    hours = np.arange(14 * 24)
    sun = np.sin((hours % 24 - 6) / 12 * np.pi).clip(0) * random.uniform(60, 160, len(hours))
    history = table("2026-10-20", load=random.uniform(15, 60, len(hours)), pv=sun)
    store = {
        "max_kwh": 60,
        "initial_kwh": 30,
        "charge_kw": 30,
        "discharge_kw": 30,
        "charge_efficiency": 0.9,
    }
    plant = {"grid": grid, "storages": {"battery": store}, "after_horizon": "similar_day"}
    case = build_case(plant | HOUSE | ROOF, history=history)
    policies = ["adp", "rule", "myopic", *["mpc"] * (seed < 2)]
    result = backtest(case, "2026-10-30", "2026-11-01", policies, compute=ONE_CORE)
    for name, rows in result.dispatches.items():
        right = bills.bill(
            grid, rows["time"], 1, rows["grid.import_kw"], (), rows["grid.export_kw"]
        )
        billed = result.bill.loc[result.bill["policy"] == name, "cost"].sum()
        assert [rows["cost"].sum(), billed] == pytest.approx([sum(right.values())] * 2, rel=1e-6)
        assert billed >= result.dispatches["milp"]["cost"].sum() - 1e-3


@pytest.mark.parametrize("seed", [0, 1, 3, 4, 6, 7, 10, 27, 69, 130])
def test_adp_keeps_its_promises_under_a_random_tariff(seed):
    found, training = shortcomings(tariff_site(seed, periods=12), 8)
    assert max(found["mpc"], found["myopic"], found["milp"]) <= 0.003
    assert max(found["bound"], found["foresight"]) <= 1e-6
    assert training.warnings == ()


@pytest.mark.allows_stand_in
def test_a_weak_relaxation_does_not_blind_the_self_check():
    """Its grid limits are so wide that the relaxation costs -25,370, where the MILP costs 277."""
    found, _ = shortcomings(tariff_site(51, periods=12), 8)
    assert found["milp"] <= 0.003


def test_a_true_up_without_net_metering_is_warned_of():
    grid = {"import_kw": 9, "export_kw": 9, "price": 0.2, "true_up_month": 3}
    case = build_case({"grid": grid} | HOUSE, table(load=[1, 1]))
    assert "true_up_month is not used" in case.warnings[0]


def test_net_metering_is_billed_where_the_limit_on_export_is_always_zero():
    grid = {"import_kw": 9, "export_kw": [{"value": 0}], "price": 0.2, "metering": "net_metering"}
    result = solve(build_case({"grid": grid} | HOUSE, table(load=[1, 2])))
    assert result.bill["cost"].sum() == pytest.approx(0.6)


def netted(**more):
    hours = np.arange(24)
    day = table("2026-06-10", load=[1] * 24, pv=6 * np.sin((hours - 6) / 12 * np.pi).clip(0))
    grid = {"import_kw": 9, "export_kw": 9, "price": 0.2, "metering": "net_metering"}
    store = {
        "max_kwh": 10,
        "initial_kwh": 0,
        "charge_kw": 5,
        "discharge_kw": 5,
        "charge_efficiency": 0.9,
    }
    return build_case({"grid": grid, "storages": {"battery": store}} | HOUSE | ROOF | more, day)


@pytest.mark.parametrize("method", ["adp", "mpc"])
def test_under_flat_net_metering_a_lossy_battery_stays_idle(method):
    plan = schedule(netted(after_horizon="similar_day"), method, compute=ONE_CORE)
    surplus_kwh = plan.case.forecast["pv"].sum() - 24
    assert plan.table[["battery.charge_kw", "roof.curtailed_kw"]].to_numpy().sum() == 0
    assert plan.total_cost == pytest.approx(0, abs=1e-6)
    assert plan.summary["terminal_value"] == pytest.approx(0.2 * surplus_kwh, rel=0.002)


def test_a_credit_that_nothing_values_is_warned_of():
    assert "A credit of 21.5745 kWh is left" in solve(netted()).warnings[0]


def test_a_monthly_allowance_is_kept_for_the_rest_of_the_month():
    """The allowance would last three days, so a kWh is worth more than the engine's 0.2."""
    allowance = {"kwh_per_month": 72, "price_above": 0.3}
    grid = {"import_kw": 9, "export_kw": 0, "price": 0.1, "allowances": {"first": allowance}}
    plant = {"grid": grid, "generators": {"engine": {"max_kw": 0.5, "fuel_cost": 0.2}}} | HOUSE
    for day, engine_kwh in (("2026-06-01", 12), ("2026-06-29", 0)):
        case = build_case(plant | {"after_horizon": "similar_day"}, table(day, load=[1] * 24))
        assert schedule(case).table["engine.kw"].sum() == pytest.approx(engine_kwh)


def test_with_two_meters_the_site_supplies_itself_in_an_outage():
    grid = {"import_kw": 9, "export_kw": 9, "price": 0.2, "metering": "buy_all_sell_all"}
    day = table(load=[2, 2], pv=[3, 3], **{"grid.up": [1, 0]})
    found = solve(build_case({"grid": grid} | HOUSE | ROOF, day)).table
    assert found[["grid.import_kw", "grid.export_kw", "house.kw"]].to_numpy().tolist() == [
        [2, 3, 2],
        [0, 0, 2],
    ]


DAILY = {"kwh_per_day": 5, "price_above": 0.3}


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"metering": "net_metering", "export_price": 0.1}, "grid.export_price.*offsets"),
        ({"metering": "net_metering", "price": "load"}, "grid.price.*by the clock"),
        ({"metering": "net_metering", "allowances": {"a": DAILY}}, "grid.allowances"),
        ({"metering": "gross"}, "grid.metering"),
        ({"vat": 25}, "grid.vat"),
        ({"allowances": {"a": {"price_above": 1}}}, "allowances.a.*one size"),
        ({"allowances": {"a": DAILY, "b": DAILY | {"from": "10:00"}}}, "overlaps"),
        ({"allowances": {"a": DAILY}, "demand_charges": {"a": {"cost_per_kw": 1}}}, "taken"),
        ({"demand_charge": {"cost_per_kw": 1, "weight": -1}}, "weight"),
        ({"demand_charge": {"cost_per_kw": 1, "weight": 0}}, "weight is zero"),
        (
            {"allowances": {"a": DAILY, "b": DAILY | {"kwh_per_day": 9, "initial_used_kwh": 2}}},
            "allowances.a.*same energy",
        ),
    ],
)
def test_what_cannot_be_billed_is_refused(fields, words):
    grid = {"import_kw": 9, "export_kw": 9, "price": 0.2} | fields
    with pytest.raises(InputError, match=words) as refusal:
        build_case({"grid": grid} | HOUSE, table(load=[1, 1]))
    assert refusal.value.remedy
