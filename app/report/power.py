"""Where the power comes from and goes to, and its price."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import cycle

import numpy as np
import pandas as pd

from ...data import (
    Converter,
    FlexibleLoad,
    Generator,
    Grid,
    Inverter,
    Load,
    Renewable,
    Storage,
    Supply,
    ThermalLoad,
    Vehicle,
)
from ...data.calendars.schedules import ClockTable
from ...data.cases.case import Case
from ...data.schema.parts import ELECTRICITY
from ...data.schema.sites import LINK, prefix_of
from ...data.tariffs.tariff import Price
from ...models.compiler import compile_case
from ...models.declarations import NAMED_CARRIER
from .clock import Clock
from .content import Section
from .formats import labelled
from .plots import GREY, INK, MUTED, RED, Trace, axis, literal, translucent

NAMED_DEVICES = 4
"""Above this many of a kind, their sum is drawn."""
DRAWN_PERIODS = 3000
"""Above this many, over weeks, a chart of every period is slow to open and cannot be read."""
VISIBLE_KW = 1e-4
GRID_COLOUR = "#7d8fa3"
GENERATOR_COLOURS = ("#d98445", "#a8603a", "#edb48a", "#75452c")
RENEWABLE_COLOURS = ("#4fa67a", "#bcd979", "#2f7355", "#8fd3c4")
STORAGE_COLOURS = ("#2a6fb0", "#6fb7e0", "#1b3f73", "#a9c9ec")
FLEXIBLE_COLOURS = ("#8064b0", "#b7a3d9", "#57408a", "#d9ccef")
VEHICLE_COLOURS = ("#1f9e9e", "#7fd1d1", "#126363", "#b9e6e6")
THERMAL_COLOURS = ("#d9b23a", "#ecd98f", "#9c7d1c", "#f5ecc4")
CONVERTER_COLOURS = ("#c2503f", "#e8a05c", "#853328", "#f0b9b0")
SUPPLY_COLOURS = ("#8c7b6b", "#c4b5a5", "#5e5044", "#e0d6cb")
PRICE_COLOURS = (GREY, "#c4b5a5", "#7d8fa3", "#a9c9ec")
OWN_COLOUR = "#d47fb0"
_PARTS = (".spill", ".standby")
_CHARTED = (
    *(Grid, Generator, Renewable, Storage, Load, FlexibleLoad),
    *(Vehicle, ThermalLoad, Inverter, Supply, Converter),
)


@dataclass(frozen=True, eq=False)
class Flow:
    name: str
    kw: np.ndarray
    """Into the site; negative where it takes power."""
    colour: str


def price_unit(case: Case) -> str:
    return f"{case.plant.currency}/kWh" if case.plant.currency else "per kWh"


def total(table: pd.DataFrame, names: Iterable[str], quantity: str) -> np.ndarray:
    return table[[f"{name}.{quantity}" for name in names]].to_numpy(dtype=float).sum(axis=1)


def demand_kw_of(case: Case, table: pd.DataFrame, carrier: str = ELECTRICITY) -> np.ndarray:
    """Return what a carrier's loads ask for in each period, whether served or shed."""
    loads = case.plant.only(carrier).loads
    return total(table, loads, "kw") + total(table, loads, "shed_kw")


def flows_of(case: Case, table: pd.DataFrame, carrier: str = ELECTRICITY) -> list[Flow]:
    """Return what each device gives. Those of other kinds together give what balances the rest."""
    flows, program = list(_built_in_flows(case, table, carrier)), compile_case(case)
    devices = [at for at in program.flows[carrier].devices if not at.endswith(_PARTS)]
    devices = [name for name in devices if name not in program.link_ends]
    if own := [name for name in devices if type(case.parts.get(name)) not in _CHARTED]:
        rest_kw = demand_kw_of(case, table, carrier) - sum(flow.kw for flow in flows)
        label = own[0] if len(own) == 1 else f"Other devices ({len(own)})"
        flows.append(Flow(label, rest_kw.round(6), OWN_COLOUR))
    return flows


def _built_in_flows(case: Case, table: pd.DataFrame, carrier: str) -> Iterator[Flow]:
    plant = case.plant.only(carrier)
    makers = plant.makers(carrier)
    takers = [name for name in plant.converters if name not in makers]
    # A converter keeps its colour from one carrier's chart to the next.
    own_colours = dict(zip(case.plant.converters, cycle(CONVERTER_COLOURS)))
    for plural, devices, gives, takes, colours in (
        ("Renewables", plant.renewables, "kw", None, RENEWABLE_COLOURS),
        ("Generators", plant.generators, "kw", None, GENERATOR_COLOURS),
        ("Supplies", plant.supplies, "kw", None, SUPPLY_COLOURS),
        ("Converters that give", makers, f"{carrier}_output_kw", None, CONVERTER_COLOURS),
        ("Converters that take", takers, None, "kw", CONVERTER_COLOURS[::-1]),
        ("Storages", plant.storages, "discharge_kw", "charge_kw", STORAGE_COLOURS),
        ("Flexible loads", plant.flexible_loads, None, "kw", FLEXIBLE_COLOURS),
        ("Vehicles", plant.vehicles, "discharge_kw", "charge_kw", VEHICLE_COLOURS),
        ("Thermal loads", plant.thermal_loads, None, "kw", THERMAL_COLOURS),
    ):
        groups = {name: [name] for name in devices}
        if len(devices) > NAMED_DEVICES:
            groups = {f"{plural} ({len(devices)})": list(devices)}
        for (label, names), colour in zip(groups.items(), cycle(colours)):
            given_kw = total(table, names if gives else [], gives or "")
            taken_kw = total(table, names if takes else [], takes or "")
            yield Flow(label, given_kw - taken_kw, own_colours.get(label, colour))
    if carrier == ELECTRICITY:
        yield from _site_flows(case, table)
    else:
        balances = [site.prefix + NAMED_CARRIER + carrier for site in case.members.values()]
        balances = [name for name in balances if f"{name}.spill_kw" in table]
        yield Flow("Spilled", -total(table, balances, "spill_kw"), INK)
    yield Flow("Load shed", total(table, plant.loads, "shed_kw"), RED)


def _site_flows(case: Case, table: pd.DataFrame) -> Iterator[Flow]:
    """Yield the electricity that is exchanged with the grid, lost or spilled."""
    plant = case.plant
    exchange_kw = table["grid.import_kw"].to_numpy() - table["grid.export_kw"].to_numpy()
    yield Flow("Grid", exchange_kw, GRID_COLOUR)
    yield Flow("Inverter losses", -total(table, plant.inverters, "loss_kw"), GREY)
    drawing = [name for name, each in plant.storages.items() if each.standby_kw]
    yield Flow("Standby of storages", -total(table, drawing, "standby_kw"), GREY)
    spilling = [name for name in case.parts if f"{name}.spill_kw" in table]
    yield Flow("Spilled", -total(table, spilling, "spill_kw"), INK)
    if lossy := [f"{prefix_of(site)}line" for site, at in plant.networks.items() if at.losses]:
        yield Flow("Line losses", -total(table, lossy, "losses_kw"), MUTED)
    if plant.links:
        links = [f"{LINK}.{name}" for name in plant.links]
        yield Flow("Link losses", -total(table, links, "loss_kw"), MUTED)


def _areas(clock: Clock, flow: Flow) -> list[Trace]:
    """What it gives is stacked above zero, and what it takes below, under one legend entry."""
    sides = {"gives": np.maximum(flow.kw, 0), "takes": np.minimum(flow.kw, 0)}
    shown = {side: kw for side, kw in sides.items() if np.abs(kw).max() > VISIBLE_KW}
    return [
        clock.steps(
            flow.name,
            kw,
            flow.colour,
            {"width": 0},
            stackgroup=side,
            fillcolor=translucent(flow.colour, 0.85),
            legendgroup=literal(flow.name),
            showlegend=position == 0,
            hovertemplate=f"{side} %{{y}} kW",
        )
        for position, (side, kw) in enumerate(shown.items())
    ]


def _grid_price(case: Case, table: pd.DataFrame, clock: Clock) -> list[Trace]:
    """Return a line for each price that some meter has, unless they are too many to tell apart."""
    lines = {}
    for tariff in case.tariffs:
        name, values = _price_of(case, tariff.price, table)
        lines.setdefault(values.tobytes(), (name, case.plant.site_of(tariff.meter), values))
    return [
        clock.steps(
            name + f" at {site}" * (len(lines) > 1), values, colour, {"width": 3}, yaxis="y2"
        )
        for (name, site, values), colour in zip(lines.values(), PRICE_COLOURS, strict=False)
        if len(lines) <= len(PRICE_COLOURS)
    ]


def _price_of(case: Case, price: Price, table: pd.DataFrame) -> tuple[str, np.ndarray]:
    """Return a label for a grid's price, and its value in each period."""
    name = "Grid price"
    if isinstance(price, ClockTable):
        values = price.at(pd.DatetimeIndex(table["time"]), case.plant.holidays)
    else:
        values = np.full(len(table), np.nan if isinstance(price, str) else price)
    if isinstance(price, str):
        times = pd.DatetimeIndex(table["time"]).tz_convert("UTC")
        expected = name if price in case.plant.known_ahead else f"{name}, forecast"
        for source, label in ((case.forecast, expected), (case.history, name)):
            if source is not None and price in source and np.isnan(values).all():
                name, values = label, source[price].reindex(times).to_numpy()
    return name, np.asarray(values)


def _is_drawn_by_day(case: Case, table: pd.DataFrame) -> bool:
    return len(table) > DRAWN_PERIODS and case.step_h * len(table) > 24 * 14


def _balance(case: Case, table: pd.DataFrame, clock: Clock, carrier: str) -> list[Trace]:
    """Return a carrier's flows, stacked, and the line of its demand."""
    traces = [trace for flow in flows_of(case, table, carrier) for trace in _areas(clock, flow)]
    if carrier == ELECTRICITY or case.plant.only(carrier).loads or not traces:
        demand_kw = demand_kw_of(case, table, carrier)
        traces.append(clock.steps("Demand", demand_kw, INK, hovertemplate="%{y} kW"))
    return traces


def carrier_sections(case: Case, table: pd.DataFrame) -> list[Section]:
    """Return a chart of the balance of each carrier but electricity."""
    by_day = _is_drawn_by_day(case, table)
    clock = Clock(table["time"], case.step_h, by_day=by_day)
    y = axis("Power (kW)", zerolinecolor=MUTED)
    return [
        Section(
            f"carrier.{carrier}",
            f"Balance of {carrier}" + ", as daily means" * by_day,
            f"Above zero is what gives {carrier}. Below zero is what takes it, besides any demand.",
            clock.plot(_balance(case, table, clock, carrier), y, 340),
        )
        for carrier in compile_case(case).flows
        if carrier != ELECTRICITY
    ]


def dispatch_section(case: Case, table: pd.DataFrame) -> Section:
    by_day = _is_drawn_by_day(case, table)
    clock = Clock(table["time"], case.step_h, by_day=by_day)
    traces = _balance(case, table, clock, ELECTRICITY)
    traces += _grid_price(case, table, clock)
    note = (
        "Above zero is what supplies the site. Below zero is what takes power besides the demand: "
        "charging, heating, export and flexible loads."
    )
    if not np.isnan(prices := table["marginal_price"]).all():  # another solver gives none
        dotted = {"width": 1.5, "dash": "dot"}
        traces.append(clock.steps("Marginal price", prices, INK, dotted, yaxis="y2"))
        note += (
            " The marginal price, underneath, is what one more kWh of demand would cost in that "
            "period."
        )
    has_prices = any(trace.get("yaxis") == "y2" for trace in traces)
    price_axis = axis(labelled("Price", price_unit(case)), domain=[0, 0.25], rangemode="tozero")
    return Section(
        "dispatch",
        ("Dispatch by source" if len(compile_case(case).flows) == 1 else "Balance of electricity")
        + ", as daily means" * by_day,
        note,
        clock.plot(
            traces,
            axis("Power (kW)", domain=[0.32 * has_prices, 1], zerolinecolor=MUTED),
            500,
            **({"yaxis2": price_axis} if has_prices else {}),
        ),
    )
