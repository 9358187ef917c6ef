"""A plant that runs at the history's own step, under commands that are given once a period.

The storages obey their commands, the other devices hold their setpoints, and the grid takes the
rest. The period's own program then bills the mean flows, in which the site may both buy and sell.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import pandas as pd

from ...data.cases.case import Case
from ...data.cases.history import history_of
from ...data.cases.members import Member
from ...data.errors import InputError
from ...data.schema.parts import ELECTRICITY
from ...data.schema.sites import LINK
from ...models.pool import with_pool_settled
from ...models.program import WAYS, Program, StorageRating
from ...models.setpoints import SetpointSolver, settable_columns
from ...models.storages import curve_pairs
from ...operation.control.commands import Command
from ...operation.control.responses import islanded_sites, net_import_kw
from ..spans import Span

ZERO_KW = 1e-6


def fine_values(fine: Case, case: Case, span: Span) -> list[np.ndarray]:
    """Return, by day, the values (period, fine step, column). A gap has its period's value."""
    for charge in case.charges:
        if (charge.interval_minutes or np.inf) < 60 * case.step_h:
            raise InputError(
                f"a demand charge is metered every {charge.interval_minutes:g} minutes",
                "Plan at that step or a shorter one, so that its peaks are billed.",
                place="step_minutes",
            )
    count, starts = round(case.step_h / fine.step_h), span.calendar.times.tz_convert("UTC")
    offsets = pd.to_timedelta(np.tile(range(count), len(starts)) * round(3600 * fine.step_h), "s")
    rows = history_of(fine).reindex(starts.repeat(count) + offsets)
    values, means = case.values_of(rows).reshape(len(starts), count, -1), np.vstack(span.values)
    is_steady = np.isnan(values) | np.isin(case.columns, list(case.switches))
    values = np.where(is_steady, means[:, None], values)
    return np.split(values, np.cumsum([len(each) for each in span.values])[:-1])


def first_readings(case: Case, values: np.ndarray) -> np.ndarray:
    """Return what is seen as each period starts, given `values` (..., fine step, column)."""
    is_known = np.isin(case.columns, [*case.plant.known_ahead, *case.plant.seen_after])
    return np.where(is_known, values.mean(axis=-2), values[..., 0, :])


@dataclass(frozen=True, eq=False)
class MeteredPeriod:
    """What a period came to."""

    x: np.ndarray
    covariances: np.ndarray
    """(member, kind of cost): what prices that move within it add to the cost of its means."""


def run_period(
    case: Case,
    program: Program,
    start: pd.Timestamp,
    planned: np.ndarray,
    commands: Mapping[str, Command],
    seen: np.ndarray,
    values: np.ndarray,
) -> MeteredPeriod:
    """Run a period through `values` (fine step, column). `planned` was decided on `seen`."""
    columns = dict(zip(program.column_names, program.results(planned[None])[:, 0], strict=True))
    times, timetables = pd.DatetimeIndex([start]), slice(-1 - len(program.timetables), -1)
    before, fixed = planned[program.before], planned[: program.input_count][timetables]
    inputs, islanded = program.inputs(before, values, fixed), islanded_sites(case, seen)
    setpoints = {name: columns[name] for name in _held_columns(case, program, islanded)}
    exchange_kw = np.zeros((len(values), program.width))
    for site in case.members.values():
        sources = _Sources(program, site, planned, inputs)
        now_kw, seen_kw = (
            case.net_load_kw(times, each, member=site) for each in (values[:, None], seen[None])
        )
        net_kw = net_import_kw(program, planned, site.name) + (now_kw - seen_kw)[:, 0]
        net_kw = net_kw + sources.added_net_kw
        own = site.own(commands)
        net_kw += sum(planned @ program.power_of(name) for name in own)
        for name, command in sorted(own.items(), key=lambda item: item[1].follows_meter):
            storage, step_h = program.storages[name], case.step_h / len(values)
            kw, loss_kw = _obeyed_kw(command, storage, before[storage.index], net_kw, step_h)
            net_kw = net_kw + kw
            flows = {"charge_kw": kw.clip(min=0), "discharge_kw": -kw.clip(max=0)}
            if all(f"{name}.{flow}" in setpoints for flow in flows):
                setpoints |= {f"{name}.{flow}": each.mean() for flow, each in flows.items()}
                if storage.curve and f"{name}.loss_kw" in columns:  # not the loss at the mean power
                    setpoints[f"{name}.loss_kw"] = loss_kw.mean()
        if site.name in islanded or not (grid := site.plant.grid):
            continue
        most_kw = case.profile_at(grid.export_kw, times, values[:, None])[:, 0]
        bought, sold = (f"{site.meter}.{way}_kw" for way in ("import", "export"))
        if sources.limits_export:
            most_kw = np.minimum(most_kw, columns[sold])
        flows = {bought: net_kw.clip(min=0), sold: np.minimum(-net_kw.clip(max=0), most_kw)}
        setpoints |= sources.curtailed_kw(-net_kw.clip(max=0) - flows[sold])
        if _pairs_of(program, bought, sold).any():  # the balance then gives the larger flow
            smaller = min(flows, key=lambda name: flows[name].mean())
            setpoints[smaller] = flows[smaller].mean()
        exchange_kw += sum(np.outer(each, program.column(name)) for name, each in flows.items())
    if program.sharers:  # only what flows in the same fine step is shared
        exchange_kw[:, : program.input_count] = inputs
        exchange_kw = with_pool_settled(program, exchange_kw)
        exchange_kw[:, : program.input_count] = 0
        shared = [f"{meter}.{way}_kw" for meter in program.sharers for way in WAYS[2:]]
        setpoints |= {name: (exchange_kw @ program.column(name)).mean() for name in shared}

    means = inputs.mean(axis=0)
    if program.timing:  # the setpoints above already say what was fixed ahead
        means[program.timing.is_set] = 0
    x = _nearest(program, means, setpoints, planned)
    x[program.after] = program.rounded(x[program.after])
    covariance = (inputs - inputs.mean(axis=0)).T @ exchange_kw / len(values)
    by_column = np.array(
        [(each * covariance).sum(axis=0) for each in program.billed_costs.values()]
    )
    owners = np.array([program.site_of(each.block) for each in program.column_labels])
    costs = [by_column[:, owners == site].sum(axis=1) for site in case.members]
    return MeteredPeriod(program.cleaned(x), np.array(costs))


def _nearest(
    program: Program, means: np.ndarray, setpoints: Mapping[str, float], planned: np.ndarray
) -> np.ndarray:
    """Return the solution that is nearest to the setpoints, given the period's mean inputs.

    Other carriers have no grid to take up an error. So where the setpoints would cause a shortfall,
    the stores of those carriers give way, and then the converters.
    """
    flows = program.flows.items()
    others = {name for carrier, each in flows if carrier != ELECTRICITY for name in each.devices}
    allowed = program.shortfall_matrix @ planned + ZERO_KW
    x = planned
    for freed in dict.fromkeys(map(frozenset, ((), others - set(program.devices), others))):
        held = {
            name: value
            for name, value in setpoints.items()
            if name.endswith(".on") or name.rpartition(".")[0] not in freed
        }
        (x,) = _solver(program, tuple(held)).solve(means, np.array(list(held.values()))).x
        if (program.shortfall_matrix @ x <= allowed).all():
            break
    return x


class _Sources:
    """A site's sources of electricity that can be curtailed, through the fine steps of a period.

    A plan that curtails while it imports holds each at its setpoint. One that curtails while it
    exports, or exchanges nothing, limits the export instead.
    """

    def __init__(
        self, program: Program, site: Member, planned: np.ndarray, inputs: np.ndarray
    ) -> None:
        curtailable = (f"{name}.curtailed_kw" for name in program.devices if site.owns(name))
        self._names = [name for name in curtailable if name in program.column_names]
        outputs = [  # a net meter gives only its surplus
            own if own in program.column_names else name.replace("curtailed_kw", "kw")
            for name in self._names
            for own in [name.replace("curtailed_kw", "surplus_kw")]
        ]
        curtailed, given = (
            np.array(list(map(program.column, names))).reshape(-1, program.width).T
            for names in (self._names, outputs)
        )
        rows = np.hstack([inputs, np.tile(planned[program.input_count :], (len(inputs), 1))])
        available_kw, planned_kw = (rows @ (curtailed + given)).clip(min=0), planned @ curtailed
        is_importing = net_import_kw(program, planned, site.name) > ZERO_KW
        is_held = (planned_kw > ZERO_KW) & is_importing
        self._held_back_kw = (available_kw - planned @ given).clip(min=0) * is_held
        self._given_kw = available_kw - self._held_back_kw
        self.added_net_kw = self._held_back_kw.sum(axis=1) - planned_kw.sum()
        self.limits_export = planned_kw.sum() > ZERO_KW and not is_importing

    def curtailed_kw(self, surplus_kw: np.ndarray) -> dict[str, float]:
        """Return each one's mean curtailment, with its share of what could not be exported."""
        total_kw = np.maximum(self._given_kw.sum(axis=1), ZERO_KW)
        kw = self._held_back_kw + self._given_kw * np.minimum(surplus_kw / total_kw, 1)[:, None]
        return dict(zip(self._names, kw.mean(axis=0).tolist(), strict=True))


def _obeyed_kw(
    command: Command, storage: StorageRating, energy_kwh: float, net_kw: np.ndarray, step_h: float
) -> np.ndarray:
    """Return a storage's charging power and its loss in each fine step, until it meets a limit."""
    (lowest_kwh, highest_kwh), powers_kw = command.band_kwh(storage), []
    for asked_kw in command.charging_kw(net_kw).tolist():
        gain = storage.gain_at(asked_kw)
        limits_kwh = min(lowest_kwh - energy_kwh, 0), max(highest_kwh - energy_kwh, 0)
        moved_kwh = min(max(asked_kw * gain * step_h, limits_kwh[0]), limits_kwh[1])
        energy_kwh += moved_kwh
        powers_kw.append((kw := moved_kwh / gain / step_h, kw * (1 - gain)))
    return np.transpose(powers_kw)


def _held_columns(case: Case, program: Program, islanded: frozenset[str]) -> list[str]:
    """Return the columns that keep their setpoints. With no grid, generators follow the load.

    So does a link to a site with no grid, and at all times whatever supplies only other carriers.
    """
    stocks = {each.device for each in program.space.states if each.role.is_stock}
    connected = {name for name in program.devices if program.site_of(name) not in islanded}
    following = set(program.suppliers) - stocks - connected
    links = case.plant.links.items()
    return [f"{LINK}.{name}.kw" for name, each in links if islanded.isdisjoint(each.ends)] + [
        name
        for name in settable_columns(program)
        for device, _, quantity in [name.rpartition(".")]
        if device in program.dispatchable
        if quantity == "on"
        or (quantity in ("kw", "charge_kw", "discharge_kw") and device not in following)
    ]


def _pairs_of(program: Program, *names: str) -> np.ndarray:
    """Return whether each SOS1 pair is made of these result columns."""
    is_named = sum((program.column(name) != 0 for name in names), np.zeros(program.width, bool))
    return is_named[program.integrality.pairs].sum(axis=1) == 2


@lru_cache(maxsize=32)
def _solver(program: Program, names: tuple[str, ...]) -> SetpointSolver:
    """Return the solver for a period's means, in which the named flows may go both ways."""
    flows = [{f"{meter}.{way}_kw" for way in WAYS[:2]} for meter in program.meters]
    meters = [name for both in flows if not both.isdisjoint(names) for name in both]
    own = [name for name in names if name.rpartition(".")[0] in program.storages]
    is_kept = ~_pairs_of(program, *own, *meters)
    whole = program.integrality
    # The mean of some points of an efficiency curve lies off it, so its segments fill in any order.
    owners = [f"{program.column_labels[at].block}.loss_kw" for at in whole.pairs[:, 0]]
    is_kept &= ~(curve_pairs(program) & np.isin(owners, own))
    relaxed = replace(whole, pairs=whole.pairs[is_kept], pair_limits=whole.pair_limits[is_kept])
    return SetpointSolver(replace(program, integrality=relaxed), names)


def run_plan(
    case: Case, program: Program, span: Span, x: np.ndarray, values: np.ndarray
) -> list[MeteredPeriod]:
    """Run a plan (period, column) that has no storage to command through fine `values`."""
    periods, timeline = [], program.timeline(span.calendar)
    for period, (start, planned) in enumerate(zip(span.calendar.times, x.copy(), strict=True)):
        if period:
            after = periods[-1].x[program.after]
            planned[program.before] = program.reset(after, timeline.resets[period - 1])
        own = values[period]
        periods.append(run_period(case, program, start, planned, {}, own.mean(axis=0), own))
    return periods
