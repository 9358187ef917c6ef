"""A bill worked out from the meter alone, with plain loops. It uses nothing of the package."""

from collections import defaultdict

import numpy as np
import pandas as pd

DAYS = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"]


def applies(window, time, holidays=()):
    day = DAYS[time.weekday()]
    if f"{time:%Y-%m-%d}" in holidays and day != "sat":
        day = "sun"
    days = window.get("days", DAYS)
    days = {"weekdays": DAYS[:5], "weekends": DAYS[5:]}[days] if isinstance(days, str) else days
    clock, opens, closes = (
        f"{time:%H:%M}",
        window.get("from", "00:00"),
        window.get("until", "24:00"),
    )
    in_hours = opens <= clock < closes if opens < closes else clock >= opens or clock < closes
    return time.month in window.get("months", [time.month]) and day in days and in_hours


def scheduled(rules, time, holidays=()):
    return [rule["value"] for rule in rules if applies(rule, time, holidays)][-1]


def _energy_cost(grid, way, time, kwh, used_kwh, holidays):
    """What some energy costs or earns before factors and fees, as it uses up any allowances."""
    stated = grid.get("export_price", grid["price"]) if way == "export" else grid["price"]
    price = scheduled(stated, time, holidays)
    cost, allowances = price * kwh, grid.get("allowances", {})
    for name in sorted(allowances, key=lambda name: _size_kwh(allowances[name])):
        own = allowances[name]
        if own.get("direction", "import") == way and applies(own, time, holidays):
            key = name, f"{time:%Y-%m-%d}" if "kwh_per_day" in own else f"{time:%Y-%m}"
            used_kwh[key] += kwh
            cost += (own["price_above"] - price) * np.clip(used_kwh[key] - _size_kwh(own), 0, kwh)
            price = own["price_above"]
    return cost


def _size_kwh(allowance):
    return allowance.get("kwh_per_day") or allowance["kwh_per_month"]


def _netted_costs(grid, times, net_kwh, holidays):
    """By month, under net metering with the same schedule in every month."""
    by_month, credits_kwh, costs = defaultdict(lambda: defaultdict(float)), defaultdict(float), {}
    for time, kwh in zip(times, net_kwh, strict=True):
        by_month[f"{time:%Y-%m}"][scheduled(grid["price"], time, holidays)] += kwh
    for month, by_price in by_month.items():
        costs[month] = 0.0
        for price, kwh in by_price.items():
            costs[month] += price * max(kwh - credits_kwh[price], 0)
            credits_kwh[price] = max(credits_kwh[price] - kwh, 0)
        if int(month[-2:]) == grid.get("true_up_month", 12):
            credits_kwh.clear()
    return costs


def bill(grid, times, step_h, import_kw, holidays=(), export_kw=None):
    """By month and charge, for a grid as a case file has it. `energy` has any netted exports."""
    lines, used_kwh, factor = defaultdict(float), defaultdict(float), grid.get("import_factor", 1)
    export_kw = np.zeros(len(times)) if export_kw is None else export_kw
    if is_netted := grid.get("metering") == "net_metering":
        net_kwh = (np.array(import_kw) - np.array(export_kw)) * step_h
        for month, cost in _netted_costs(grid, times, net_kwh, holidays).items():
            lines[month, "energy"] = factor * cost
    for time, kw, out_kw in zip(times, import_kw, export_kw, strict=True):
        month = f"{time:%Y-%m}"
        lines[month, "energy"] += grid.get("import_fee", 0) * kw * step_h
        if not is_netted:
            bought = _energy_cost(grid, "import", time, kw * step_h, used_kwh, holidays)
            lines[month, "energy"] += factor * bought
        if out_kw:
            sold = _energy_cost(grid, "export", time, out_kw * step_h, used_kwh, holidays)
            lines[month, "export"] += grid.get("export_fee", 0) * out_kw * step_h
            lines[month, "export"] -= grid.get("export_factor", 1) * sold * (not is_netted)
        if "fixed_cost_per_month" in grid:
            first = pd.Timestamp(month, tz=time.tz)
            hours = (first + pd.DateOffset(months=1) - first).total_seconds() / 3600
            lines[month, "fixed"] += grid["fixed_cost_per_month"] * step_h / hours
    for name, charge in grid.get("demand_charges", {}).items():
        costs = _demand_costs(charge, times, step_h, import_kw, holidays)
        lines |= {(month, name): cost for month, cost in costs.items()}
    taxed = 1 + grid.get("vat", 0)
    return {key: cost * (1 if key[1] == "export" else taxed) for key, cost in lines.items()}


def _demand_costs(charge, times, step_h, import_kw, holidays):
    minutes = max(charge.get("interval_minutes", 0), step_h * 60)
    intervals, daily_kw = defaultdict(float), defaultdict(lambda: defaultdict(float))
    for time, kw in zip(times, import_kw, strict=True):
        start = time - pd.Timedelta(minutes=(60 * time.hour + time.minute) % minutes)
        intervals[start.timestamp()] += kw * step_h * 60 / minutes
        own = daily_kw[f"{time:%Y-%m}"]
        if applies(charge, start, holidays):
            weight = scheduled(charge.get("weight", [{"value": 1}]), start, holidays)
            own[time.day] = max(own[time.day], weight * intervals[start.timestamp()])

    count, ratchet = charge.get("mean_of_daily_peaks", 1), charge.get("ratchet", {})
    past_kw, costs = list(ratchet.get("past_peaks_kw", [])), {}
    for number, (month, own) in enumerate(daily_kw.items()):
        paid_kw = charge.get("billed_kw", 0) * (number == 0)
        peak_kw = np.mean(sorted([*own.values(), *[paid_kw] * count])[-count:])
        floor_kw = ratchet.get("share", 0) * max(past_kw[: ratchet.get("months", 0)], default=0)
        past_kw.insert(0, peak_kw)
        floor_kw = max(floor_kw, charge.get("least_kw", 0))
        if int(month[-2:]) in charge.get("months", range(1, 13)):
            costs[month] = _price(charge, max(peak_kw, floor_kw))
            costs[month] -= _price(charge, paid_kw) if paid_kw else 0
    return costs


def _price(charge, kw):
    if "steps" in charge:
        return next(step["cost"] for step in charge["steps"] if kw <= step["up_to_kw"] + 1e-6)
    return charge["cost_per_kw"] * kw


def random_grid(random, limit_kw):
    """A tariff with any of the features, as a case file has it."""

    def window():
        opens, closes = random.choice(24, 2, replace=False)
        options = {
            "months": sorted({10, *random.choice(np.arange(1, 13), 6).tolist()}),
            "days": ["weekdays", "weekends", ["mon", "thu", "sun"]][random.integers(3)],
            "from": f"{opens:02}:00",
            "until": f"{closes:02}:00",
        }
        return {name: value for name, value in options.items() if random.random() < 0.5}

    def charge():
        tops_kw = [*np.sort(random.uniform(0.1, 0.7, 2)).round(2) * limit_kw, limit_kw]
        costs = random.uniform(0, 3 * limit_kw, 3).cumsum()
        steps = [{"up_to_kw": kw, "cost": cost} for kw, cost in zip(tops_kw, costs, strict=True)]
        past_kw = (random.uniform(0, 0.9, random.integers(3)) * limit_kw).tolist()
        options = {
            "billed_kw": random.uniform(0, 0.5) * limit_kw,
            "interval_minutes": 60,
            "mean_of_daily_peaks": int(random.integers(2, 4)),
            "ratchet": {
                "share": 0.9,
                "months": int(random.integers(1, 4)),
                "past_peaks_kw": past_kw,
            },
        }
        price = (
            {"steps": steps} if random.random() < 0.35 else {"cost_per_kw": random.uniform(1, 25)}
        )
        return price | window() | {k: v for k, v in options.items() if random.random() < 0.4}

    rules = [{"value": random.uniform(0.05, 0.4), **window()} for _ in range(2)]
    return {
        "import_kw": limit_kw,
        "export_kw": 0,
        "price": [{"value": 0.1}, *rules],
        "fixed_cost_per_month": random.uniform(1, 50),
        "demand_charges": {f"charge{each}": charge() for each in range(random.integers(1, 4))},
    }


def with_everyday_fields(grid, random, limit_kw):
    """The grid with factors, VAT, floors, weights, and a way of paying for exports."""
    grid = grid | {"export_kw": limit_kw, "vat": random.uniform(0, 0.25)}
    grid |= {"import_factor": random.uniform(1, 1.2), "import_fee": 0.02, "export_fee": 0.005}
    nights = [{"value": 1}, {"value": random.uniform(0.3, 0.9), "from": "22:00", "until": "06:00"}]
    more = {"least_kw": random.uniform(0.1, 0.6) * limit_kw, "weight": nights}
    grid["demand_charges"] = {
        name: charge | {field: each for field, each in more.items() if random.random() < 0.6}
        for name, charge in grid["demand_charges"].items()
    }
    grid["metering"] = ["net_billing", "net_metering", "buy_all_sell_all"][random.integers(3)]
    if grid["metering"] == "net_metering":
        price = [
            {"value": 0.1},
            {"value": random.uniform(0.15, 0.4), "from": "11:00", "until": "19:00"},
        ]
        return grid | {"price": price, "true_up_month": int(random.choice([10, 12]))}
    size = random.choice(["kwh_per_day", "kwh_per_month"]).item()
    kwh = limit_kw * random.uniform(1, 3) * (1 if size == "kwh_per_day" else 3)
    allowances = {
        "cheap": {size: kwh, "from": "00:00", "until": "14:00", "price_above": 0.45},
        "bonus": {"direction": "export", "kwh_per_day": 0.5 * limit_kw, "price_above": 0.02},
    }
    export_price = [{"value": 0.07}]
    return grid | {"export_price": export_price, "export_factor": 0.9, "allowances": allowances}
