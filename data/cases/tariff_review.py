"""Checking a tariff against its site, and saying in words what was understood of it."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..calendars.periods import clock_hours, local_times
from ..calendars.schedules import MONTH_NAMES, ClockTable
from ..errors import InputError
from ..schema.parts import ELECTRICITY, Profile
from ..schema.plant import Plant
from ..tariffs.tariff import (
    BUY_ALL,
    METERING_BY_RULES,
    NET_METERING,
    PLAIN_CHARGE,
    Charge,
    Price,
    counted_by,
    metering_of,
    sells_at_own_rates,
)
from ..tariffs.urdb import NO_LIMIT, UrdbTariff, load_urdb
from .conversions import yields_of
from .magnitudes import HOURS_IN_MONTH, other_cost_per_kwh, peak_cost_per_kwh, values_in

if TYPE_CHECKING:
    from .case import Case

OTHER_CHARGES: frozenset[str] = frozenset(
    (
        "energy",
        "import",
        "export",
        "fixed",
        "minimum",
        "fuel",
        "start",
        "maintenance",
        "shedding",
        "spill",
        "curtailment",
        "final_shortfall",
        "flexible_shortfall",
        "reserve_shortfall",
        "converter_shortfall",
    )
)
"""Lines of the bill, whose names a demand charge may not take."""


def with_tariff_read(plant: Plant, file: Path | None) -> tuple[Plant, list[str]]:
    """Return the plant with the URDB tariff in place of its file's name, and its warnings."""
    if plant.grid is None or not isinstance(plant.grid.urdb, str):
        return plant, []
    urdb, warnings = load_urdb((file.parent if file else Path()) / plant.grid.urdb)
    if bool(urdb.energyratestructure) == (plant.grid.price is not None):
        problem, remedy = "the tariff has no energy rates", "Add `price`."
        if urdb.energyratestructure:
            problem = "the tariff sets the price of energy"
            remedy = "Remove `price`. To add to the tariff's price, use `import_fee`."
            fields = ("demand_charge", "demand_charges", "fixed_cost_per_month")
            if own := [f"`{name}`" for name in fields if getattr(plant.grid, name)]:
                remedy += f" Remove {' and '.join(own)} too, unless meant on top of the tariff."
        raise InputError(problem, remedy, file, "grid.price")
    grid = plant.grid.model_copy(update={"urdb": urdb})
    return plant.model_copy(update={"grid": grid}), warnings


def _place_of(case: "Case", charge: Charge) -> str:
    """Return where the case file states a charge, for an error message."""
    if case.plant.grid and charge.name in case.plant.grid.demand_charges:
        return f"grid.demand_charges.{charge.name}"
    return "grid.demand_charge" if charge.name == PLAIN_CHARGE else "grid.urdb"


def review_tariff(case: "Case") -> list[str]:
    """Refuse a tariff that cannot be billed for this site, and return warnings."""
    _check_metering(case)
    warnings, names = _split_periods(case), set(OTHER_CHARGES)
    names |= {"credit"} if case.tariff and case.tariff.netting else set()
    step_minutes = case.step_h * 60
    for charge in case.charges:
        place, minutes = _place_of(case, charge), charge.interval_minutes or step_minutes
        if charge.name in names:
            problem = f'the name "{charge.name}" is taken by another line of the bill'
            raise InputError(problem, "Choose another.", case.file, place)
        names.add(charge.name)
        if minutes < step_minutes - 1e-9:
            warnings.append(
                f"The meter of {charge.name} averages over {minutes:g} minutes, but the step is "
                f"{step_minutes:g}. Real peaks will be higher than those billed here."
            )
        elif abs(minutes / step_minutes - round(minutes / step_minutes)) > 1e-9:
            raise InputError(
                f"the meter's {minutes:g} minutes are not a whole number of steps of "
                f"{step_minutes:g}",
                "Resample the tables with `step_minutes`, to a step that divides the interval.",
                case.file,
                place,
            )
        elif charge.interval_minutes and (np.round(charge.counts.edges_h * 60) % minutes).any():
            problem = (
                f"it starts or stops counting within one of its intervals of {minutes} minutes"
            )
            raise InputError(problem, "Move `from` and `until` to their ends.", case.file, place)
        if charge.steps and case.plant.grid:
            limit_kw = charge.most_kw(values_in(case.plant.grid.import_kw, case.tables).max())
            if charge.steps[-1].up_to_kw < limit_kw:
                raise InputError(
                    f"a peak above {charge.steps[-1].up_to_kw:g} kW is in no step",
                    f"Add a step up to {limit_kw:g} kW, or lower import_kw.",
                    case.file,
                    f"{place}.steps",
                )
    _check_allowances(case, names)
    return warnings + _urdb_warnings(case) + _metering_warnings(case)


def _check_metering(case: "Case") -> None:
    """Refuse what contradicts net metering, under which an export only offsets an import."""
    if (
        (grid := case.plant.grid) is None
        or metering_of(grid) != NET_METERING
        or grid.export_kw == 0
    ):
        return
    for name, is_stated in (
        ("export_price", grid.export_price is not None),
        ("export_factor", grid.export_factor != 1),
        ("allowances", bool(grid.allowances)),
    ):
        if is_stated:
            problem = "under net metering an export offsets an import, at that import's price"
            remedy = f"Remove `{name}`, or use `metering: net_billing`."
            raise InputError(problem, remedy, case.file, f"grid.{name}")
    if isinstance(grid.price, str):
        remedy = "Give `price` as a number or a schedule, or use `metering: net_billing`."
        raise InputError("net metering needs prices by the clock", remedy, case.file, "grid.price")


def _check_allowances(case: "Case", taken: set[str]) -> None:
    grid, tariff = case.plant.grid, case.tariff
    if not (grid and tariff):
        return
    for name, allowance in grid.allowances.items():
        place = f"grid.allowances.{name}"
        if name in taken or name == "sourcing":
            raise InputError(f'the name "{name}" is taken', "Choose another.", case.file, place)
        if tariff.energy_tiers:
            remedy = "Remove it, or state the tariff's prices and tiers in the case."
            raise InputError("the tariff has tiers of its own", remedy, case.file, place)
        for other_name, other in grid.allowances.items():
            is_tier = counted_by(other) == counted_by(allowance) and other.kwh != allowance.kwh
            overlaps = allowance.table().multiplied_by(other.table()).values.any()
            if (
                other_name != name
                and other.direction == allowance.direction
                and overlaps
                and not is_tier
            ):
                raise InputError(
                    f"it overlaps {other_name}, so a kWh would have two prices",
                    "Part their windows. For tiers, give both one window and one kind of size.",
                    case.file,
                    place,
                )
            if is_tier and allowance.initial_used_kwh < min(other.initial_used_kwh, allowance.kwh):
                raise InputError(
                    f"it counts the same energy as {other_name}, which has used more",
                    f"Give it `initial_used_kwh: {other.initial_used_kwh:g}` too.",
                    case.file,
                    place,
                )


def _metering_warnings(case: "Case") -> list[str]:
    grid, tariff, warnings = case.plant.grid, case.tariff, []
    if not (grid and tariff):
        return []
    if tariff.metering == BUY_ALL and not case.magnitudes.export_kw:
        warnings.append(
            "Under buy_all_sell_all, all that is generated must be exported. Raise export_kw."
        )
    if grid.true_up_month != len(MONTH_NAMES) and tariff.metering != NET_METERING:
        warnings.append("true_up_month is not used. Add `metering: net_metering`, or remove it.")
    return warnings


def _split_periods(case: "Case") -> list[str]:
    """Return a warning if a schedule or a window changes within a period."""
    starts_h = 0.0
    if case.tables:
        starts_h = clock_hours(local_times(case.tables[0].iloc[:1], case.plant.timezone))
    steps = (case.clock_edges_h - starts_h) % 24 / case.step_h
    return [
        f"A schedule or a demand charge changes at {int(edge_h):02}:{round(edge_h % 1 * 60):02}, "
        "within a period, which is taken as it starts. A shorter `step_minutes` would be exact."
        for edge_h in case.clock_edges_h[np.abs(steps - steps.round()) > 1e-6][:1]
    ]


def _urdb_warnings(case: "Case") -> list[str]:
    """Return a warning for each part of a URDB tariff that is approximated or not used."""
    grid, tariff, warnings = case.plant.grid, case.tariff, []
    if not (grid and tariff and isinstance(urdb := grid.urdb, UrdbTariff)):
        return []
    if tariff.has_tiers:
        warnings.append(
            "The tariff's tiers are billed exactly, but dispatch only approximates them: it takes "
            f"the prices of a usual month, with about {tariff.usual_kwh:,.0f} kWh and a peak of "
            f"{tariff.usual_kw:,.0f} kW. Live steps and sampled days are costed at those prices."
        )
    if tariff.minimum:
        warnings.append("The tariff's minimum charge is billed, but dispatch does not weigh it.")
    for name, most in (
        ("energyratestructure", case.magnitudes.import_kw * HOURS_IN_MONTH),
        ("demandratestructure", case.magnitudes.import_kw),
        ("flatdemandstructure", case.magnitudes.import_kw),
    ):
        if any((tiers[-1].max or NO_LIMIT) < most for tiers in getattr(urdb, name)):
            warnings.append(
                f"A last tier of {name} has a max. Use above it is billed in that tier."
            )
    if any(urdb.fueladjustmentsmonthly) and not urdb.energyratestructure:
        warnings.append("The tariff's fueladjustmentsmonthly is not used. Include it in `price`.")
    return warnings + _export_warnings(case, urdb) * bool(case.magnitudes.export_kw)


def _export_warnings(case: "Case", urdb: UrdbTariff) -> list[str]:
    """Say how exports are paid, wherever the tariff leaves it open or the case overrides it."""
    grid, tariff = case.plant.grid, case.tariff
    assert grid is not None and tariff is not None
    has_sells, rules = sells_at_own_rates(urdb), f"dgrules ({urdb.dgrules[:40]})"
    is_followed = METERING_BY_RULES.get(urdb.dgrules, "unknown") == tariff.metering
    unused = [rules] * bool(urdb.dgrules and not is_followed)
    if grid.export_price is not None:
        paid, unused = "export_price", unused + ["sell"] * has_sells
    elif tariff.netting:
        paid, unused = "a credit of a kWh", unused + ["sell"] * has_sells
    elif has_sells or (tariff.metering and urdb.energyratestructure):
        paid = "its sell rates" if has_sells else "nothing"
        is_tiered = any(
            tier.sell != own[0].sell for own in urdb.energyratestructure for tier in own
        )
        unused += ["sell above the first tier"] * (is_tiered and not tariff.sell_tiers)
    else:
        paid = "the price of import at that time"
    warnings = []
    if unused:
        warnings.append(
            f"The tariff's {' and '.join(unused)} is not used: each kWh exported earns {paid}. "
            "Set `metering` and `export_price` as your contract has them."
        )
    elif grid.export_price is None and not (has_sells or tariff.netting):
        warnings.append(
            f"The tariff prices no exports, so they earn {paid}. Set `export_price` or `metering`."
        )
    elif grid.export_price is None and not tariff.metering:
        warnings.append("The tariff has no dgrules, so net billing is assumed. Set `metering`.")
    if urdb.dgrules == "Net Billing Hourly" and not grid.metering:
        warnings.append(
            "Exports are netted in each step and paid at once, where the tariff nets them by the "
            "hour and carries their worth to the next month. The year's sum differs little."
        )
    return warnings


def cheap_shedding(case: "Case") -> list[str]:
    """Return a warning, with the cause, for each stated penalty that is cheaper than supply."""
    plant, tariff = case.plant, case.tariff

    def usual_high(*profiles: Profile | Price) -> float:
        return sum(float(np.quantile(values_in(each, case.tables[:1]), 0.95)) for each in profiles)

    def from_supplies(carrier: str) -> list[float]:
        """Return the price of a kWh of a carrier from each supply that can become it."""
        values = partial(values_in, tables=case.tables)
        return [
            usual_high(each.price) / found[carrier][1]
            for each in plant.supplies.values()
            if carrier in (found := yields_of(plant, each.carrier, values))
        ]

    if plant.grid and tariff:
        price = sum(factor * usual_high(each) for factor, each in tariff.import_terms)
    else:
        units = plant.generators.values()
        prices = [usual_high(unit.fuel_cost, other_cost_per_kwh(plant, unit)) for unit in units]
        price = min([*prices, *from_supplies(ELECTRICITY)], default=0.0)
    causes = [(price, f"supply often costs {price:.4g} a kWh")]
    if case.charges:
        peak = sum(peak_cost_per_kwh(charge, case.step_h) for charge in case.charges)
        cause = f"a kWh at the peak can add {peak:.4g} of demand charges to a price of {price:.4g}"
        causes.append((price + peak, cause))
    warnings = []
    for group, field in (
        ("loads", "shedding_cost"),
        ("flexible_loads", "shortfall_cost"),
        ("vehicles", "shortfall_cost"),
    ):
        for name, load in getattr(plant, group).items():
            penalty = getattr(load, field)
            found = [cause for cost, cause in causes if penalty < cost]
            if (carrier := load.main_carrier) != ELECTRICITY:
                least = min(from_supplies(carrier), default=0.0)
                found = [f"{carrier} often costs {least:.4g} a kWh"] * (penalty < least)
            if found and field in load.model_fields_set:
                warnings.append(
                    f"{group}.{name}.{field} is {penalty:g}, and {found[0]}, so that load may go "
                    "unserved to save money. Raise it or leave it out, unless that is meant."
                )
    return warnings


def describe_tariff(case: "Case") -> list[str]:
    """Return a line of text for each charge but a plain price, which the grid's own line shows."""
    if (tariff := case.tariff) is None:
        return []
    lines = []
    if isinstance(tariff.price, ClockTable):
        lines.append(f"energy: {_span(tariff.price.values)} a kWh, by the clock")
    for charge in tariff.charges:
        prices = [
            tiers.prices for tiers, on in zip(charge.tiers, charge.applies, strict=True) if on
        ]
        words = [f"{_span(np.concatenate(prices))} a kW"]
        if charge.steps:
            words = [f"{_span(np.array([step.cost for step in charge.steps]))} a month, in steps"]
        if not charge.applies.all():
            words.append("in " + " ".join(np.array(MONTH_NAMES, dtype="U3")[charge.applies]))
        minutes = np.diff(charge.counts.starts_min, append=1440)
        weekly_h = ((charge.counts.values[charge.applies] > 0) @ minutes).sum(axis=1) / 60
        if weekly_h.min() < 168:
            words.append(f"for {_span(weekly_h)} hours a week")
        if charge.least_kw:
            words.append(f"for at least {charge.least_kw:g} kW")
        if ((weights := charge.counts.values[charge.counts.values > 0]) != 1).any():
            words.append(f"weighted by {_span(weights)}")
        if charge.ratchet:
            words.append(f"ratchet {charge.ratchet.share:.0%} over {charge.ratchet.months} months")
        if case.plant.grid and case.plant.grid.urdb and _place_of(case, charge) != "grid.urdb":
            words.append("from the case, on top of the tariff's file")
        lines.append(f"{charge.name}: {', '.join(words)}")
    if netting := tariff.netting:
        lines.append(
            f"exports: net metering in {len(netting.numbers)} time-of-use period(s), with credits "
            f"that lapse after {MONTH_NAMES[netting.true_up_month - 1]}"
        )
    elif tariff.metering == BUY_ALL:
        lines.append("exports: all that is generated is sold, and all load is bought")
    for name, each in (("fixed", tariff.fixed), ("minimum", tariff.minimum)):
        amounts = {"month": each.per_month, "day": each.per_day}
        if each:
            parts = (f"{amount:.7g} a {unit}" for unit, amount in amounts.items() if amount)
            lines.append(f"{name}: {' and '.join(parts)}")
    return lines


def _span(values: np.ndarray) -> str:
    return " to ".join(dict.fromkeys(f"{each:.6g}" for each in (values.min(), values.max())))
