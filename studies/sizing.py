"""Which size of storage pays: a backtest of each, and its worth as an investment."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pydantic import Field

from ..adp.methods import method_named
from ..adp.settings import Progress, Settings, no_progress
from ..data.calendars.periods import DAY, local_days, local_times
from ..data.cases.case import Case
from ..data.cases.history import Day, history_of, parse_day
from ..data.cases.loading import as_case
from ..data.documents import Schema, validate
from ..data.errors import InputError
from ..data.quantities import Amount
from ..models.compiler import compile_case
from ..models.program import Program
from ..operation.accounting.bills import bills_of
from .backtests.alone_replays import accounts_of, trials_alone
from .backtests.replaying import Contender, Trial, replay_all
from .members import with_members
from .parallel.compute import Compute
from .results import Result, money, summary_of
from .spans import Span, no_outage_warnings, span_of

Size = float | tuple[float, float]
"""A storage's size: in kWh, or in kWh and kW."""
MOST_SIZES = 50
LEARNING_DAYS = 7
"""By default the span starts at least so many days into the history, so it has forecasts."""
FULL_YEAR_DAYS = 350
"""A shorter span gets a warning that its savings are scaled up to a year."""
_WITHOUT = "no_storage"


class Investment(Schema):
    """What a storage costs to buy and to keep."""

    cost_per_kwh: Amount
    """For each kWh of `max_kwh`."""
    cost_per_kw: Amount = 0.0
    """For each kW of its charging or discharging power, whichever is higher."""
    fixed_cost: Amount = 0.0
    """Whatever its size."""
    upkeep_share: float = Field(default=0.0, ge=0, le=1)
    """Of the capital cost, paid each year."""
    life_years: float = Field(gt=0, le=100)
    """How long it lasts, unless its `wear` ends that sooner."""
    discount_rate: float = Field(ge=0, lt=1)
    """A share for each year, such as 0.07. It is real, since savings stay at today's prices."""

    def capital_cost(self, size_kwh: float, power_kw: float) -> float:
        return self.fixed_cost + self.cost_per_kwh * size_kwh + self.cost_per_kw * power_kw

    def appraise(
        self, capital_cost: float, yearly_saving: float, worn_out_years: float = np.inf
    ) -> tuple[float, float]:
        """Return the simple payback in years (NaN if never), and the net present value.

        Savings come at the end of each year, until its life ends or it is worn out.
        """
        net, rate = yearly_saving - self.upkeep_share * capital_cost, self.discount_rate
        years = min(self.life_years, worn_out_years)
        annuity = (1 - (1 + rate) ** -years) / rate if rate else years
        return capital_cost / net if net > 0 else np.nan, annuity * net - capital_cost


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Sizing(Result):
    """The appraisal of several sizes of one storage, from `size`."""

    table: pd.DataFrame
    """A row for each size."""
    bill: pd.DataFrame
    """As a backtest's, with a `policy` such as `adp at 500 kWh and 250 kW`."""

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        return {"sizes": self.table, "bill": self.bill} | super().tables


def size(
    case: Case,
    sizes: Sequence[Size],
    investment: Investment,
    start: Day | None = None,
    end: Day | None = None,
    *,
    storage: str | None = None,
    method: str = "adp",
    settings: Settings | None = None,
    compute: Compute | None = None,
    progress: Progress = no_progress,
) -> Sizing:
    """Backtest each size of a storage, by default over the last year of the history.

    A size in kWh alone keeps the storage's hours of discharge.
    """
    case, settings, method = as_case(case), Settings.of(settings), method_named(method).name
    program, investment = compile_case(case), validate(investment, Investment)
    storage, part = _storage_to_size(case, program, storage)
    span, ratings = _span(case, start, end), _ratings(case, program, storage, sizes)
    plants = {
        f"{kwh:g} kWh and {kw:g} kW": case.with_part(storage, part.resized(kwh, kw))
        for kwh, kw in ratings
    }
    without = case.without_storage(storage)
    contenders = {_WITHOUT: Contender(without)}
    # Other dispatchable devices run by the same method in the reference too. Otherwise their gain
    # from perfect foresight would count against the storage.
    if set(program.dispatchable) - {storage}:
        contenders[f"{method} with none"] = Contender(without, method)
    for label, plant in plants.items():
        contenders[f"{method} at {label}"] = Contender(plant, method)
        contenders[f"milp at {label}"] = Contender(plant)
    compute = Compute.of(compute)
    found = replay_all({"": Trial.of(case, span, contenders)}, settings, compute, progress)[""]

    penalties = {
        name: each.penalties - found.penalty_gaps.get(name, 0.0)
        for name, each in found.ledgers.items()
    }
    bills = {
        name: each.total_cost - penalties[name] - found.mip_gaps[name]
        for name, each in found.ledgers.items()
    }
    reference = f"{method} with none" if f"{method} with none" in bills else _WITHOUT
    usual, years = bills[reference], len(span.days) / 365
    rows = []
    for (size_kwh, power_kw), label in zip(ratings, plants, strict=True):
        capital_cost = investment.capital_cost(size_kwh, power_kw)
        row = {"size_kwh": size_kwh, "power_kw": power_kw, "capital_cost": capital_cost}
        for ending, bill_without, contender in (
            ("", usual, f"{method} at {label}"),
            ("_with_foresight", bills[_WITHOUT], f"milp at {label}"),
        ):
            # Wear shortens the life. Taken from the saving too, it would be paid for twice.
            wear = found.ledgers[contender].storages[storage].wear
            saving = (bill_without - bills[contender] + (wear.billed_cost if wear else 0)) / years
            life_years = min(investment.life_years, wear.life_years if wear else np.inf)
            row |= {f"life_years{ending}": life_years} if wear else {}
            figures = saving, *investment.appraise(capital_cost, saving, life_years)
            names = ("yearly_saving", "payback_years", "net_present_value")
            row |= {name + ending: each for name, each in zip(names, figures, strict=True)}
        run = found.ledgers[f"{method} at {label}"].figures()
        row["cycles_per_year"] = run["cycles"][storage] / years
        row["yearly_penalties_avoided"] = (penalties[reference] - run["penalties"]) / years
        avoided = penalties[_WITHOUT] - penalties[f"milp at {label}"]
        rows.append(row | {"yearly_penalties_avoided_with_foresight": avoided / years})
    runs = [found.ledgers[f"{method} at {label}"].running for label in plants]
    best = max(rows, key=lambda row: row["net_present_value"])
    warnings = [
        *found.warnings,
        *no_outage_warnings(case, span),
        *_appraisal_warnings(case, span, rows, best),
    ]
    result = Sizing(
        case=case,
        headline=_headline(case, best, method) + _avoided_remark(case, best),
        warnings=warnings,
        summary=summary_of(
            case,
            "size",
            warnings,
            **{"from": span.days[0], "to": span.days[-1]},
            days=len(span.days),
            storage=storage,
            method=method,
            investment=investment.model_dump(),
            yearly_bill_without=usual / years,
            yearly_penalties_without=penalties[reference] / years,
            **_per_year(found.ledgers[reference].running, years, "_without"),
            sizes=[row | _per_year(run, years) for row, run in zip(rows, runs, strict=True)],
            best_size_kwh=best["size_kwh"] if best["net_present_value"] > 0 else None,
            seed=settings.seed,
            settings=settings.model_dump(),
        ),
        table=pd.DataFrame(rows),
        bill=bills_of({name: each.bill for name, each in found.ledgers.items()}),
    )
    if not case.plant.sites:
        return result
    name = f"{method} at {list(plants)[rows.index(best)]}"
    trials = trials_alone(found.case, span, {name: contenders[name]})
    by_site = replay_all(trials, settings, compute, progress)
    return with_members(result, {name: accounts_of(found, by_site)[name]})


def _per_year(
    running: dict[str, dict[str, float]], years: float, ending: str = ""
) -> dict[str, dict[str, float]]:
    """Return a ledger's run hours, starts and fuel as a summary's yearly figures, by device."""
    return {
        f"yearly_{figure}{ending}": {name: total / years for name, total in by_device.items()}
        for figure, by_device in running.items()
    }


def _storage_to_size(case: Case, program: Program, storage: str | None) -> tuple[str, Any]:
    """Return the name and the part of the storage to size. A custom one must have `resized`."""
    names = [name for name in program.storages if hasattr(case.parts.get(name), "resized")]
    if not names:
        remedy = "Add one under `storages`, of any size. It sets the efficiencies."
        raise InputError("the case has no storage to size", remedy, case.file)
    if (storage is None and len(names) > 1) or (storage is not None and storage not in names):
        problem = f'there is no storage "{storage}"' if storage else "the case has several storages"
        raise InputError(problem, f"Give --storage, one of: {', '.join(names)}.", case.file)
    return storage or names[0], case.parts[storage or names[0]]


def _span(case: Case, start: Day | None, end: Day | None) -> Span:
    """Return the days to backtest, by default the last year of the history."""
    first, last = local_days(local_times(history_of(case), case.plant.timezone))[[0, -1]]
    if end is not None:
        last = np.datetime64(parse_day(end))
    usual = min(max(first + LEARNING_DAYS * DAY, last - 364 * DAY), last)
    return span_of(case, start or str(usual), end)


def _ratings(
    case: Case, program: Program, storage: str, sizes: Sequence[Size]
) -> list[tuple[float, float]]:
    """Return the sizes as distinct, sorted pairs of kWh and kW."""
    store = program.storages[storage]
    power_kw = max(store.charge_kw, store.discharge_kw)
    if not (store.max_kwh and power_kw):
        problem, remedy = "it has no size to scale", "Give it any max_kwh and powers above zero."
        raise InputError(problem, remedy, case.file, case.plant.place_of(storage))
    if not 1 <= len(sizes) <= MOST_SIZES:
        raise InputError(f"there are {len(sizes)}", f"Give 1 to {MOST_SIZES}.", place="sizes")
    given: Sequence[Any] = sizes
    pairs = [
        (each[0], each[1]) if np.ndim(each) else (each, each * power_kw / store.max_kwh)
        for each in given
    ]
    if wrong := [pair for pair in pairs if not all(0 < each <= 1e9 for each in pair)]:
        problem = f"{wrong[0][0]:g} kWh and {wrong[0][1]:g} kW is no size"
        raise InputError(problem, "Give numbers above zero.", place="sizes")
    return sorted({(float(f"{kwh:g}"), float(f"{kw:g}")) for kwh, kw in pairs})


def _appraisal_warnings(case: Case, span: Span, rows: list[dict], best: dict) -> list[str]:
    """Return warnings of what may bias the appraisal, or hide a better size."""
    warnings = []
    if len(span.days) < FULL_YEAR_DAYS:
        warnings.append(
            f"Yearly savings are scaled up from {len(span.days)} days, whose season may be better "
            "or worse than the rest. Use a whole year before you buy."
        )
        dates = np.array([span.days[0], span.days[-1]], dtype="datetime64[D]") + np.array([0, 1])
        if case.charges and (dates != dates.astype("datetime64[M]")).any():
            warnings.append(
                "A part of a month saves a whole month's demand charge, which overstates the "
                "yearly saving. Start on a month's first day, and end on a month's last."
            )
    if case.plant.after_horizon == "nothing":
        warnings.append(
            "Policies see no further than midnight, which understates what they could save. "
            "Add `after_horizon: similar_day`."
        )
    if len(rows) > 1 and best["net_present_value"] > 0 and best in (rows[0], rows[-1]):
        way = "smaller" if best is rows[0] else "larger"
        warnings.append(f"The best size is at the end of those tried. A {way} one may be better.")
    return warnings


def _avoided_remark(case: Case, best: dict) -> str:
    avoided = best["yearly_penalties_avoided"]
    verb = "avoids" if avoided > 0 else "adds"
    remark = f" It {verb} {money(case, abs(avoided))} a year in penalties, which are not counted."
    return remark * bool(round(avoided, 2))


def _headline(case: Case, best: dict, method: str) -> str:
    named = f"{best['size_kwh']:,g} kWh and {best['power_kw']:,g} kW"
    worth = f"a net present value of {money(case, best['net_present_value'])}"
    if best["net_present_value"] <= 0:
        return f"Under {method}, none of these sizes pays. The nearest is {named}, with {worth}."
    return (
        f"Under {method}, {named} pays best, with {worth}. It saves "
        f"{money(case, best['yearly_saving'])} a year, and pays back in "
        f"{best['payback_years']:.1f} years."
    ) + (f" It lasts {best['life_years']:.1f} years." if "life_years" in best else "")
