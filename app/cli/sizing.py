"""The command that sizes a storage."""

from dataclasses import asdict, dataclass
from typing import Annotated

from . import flags
from .flags import ComputeFlags, TrainingFlags, open_case, option
from .progress import showing_progress
from .summaries import deliver


@dataclass(frozen=True)
class InvestmentFlags:
    """The fields of `studies.Investment`."""

    cost_per_kwh: Annotated[float, option("COST", "Capital cost of each kWh.")]
    life_years: Annotated[float, option("YEARS", "How long the storage lasts.")]
    discount_rate: Annotated[float, option("SHARE", "The real rate for a year, such as 0.07.")]
    cost_per_kw: Annotated[float, option("COST", "Capital cost of each kW.")] = 0.0
    fixed_cost: Annotated[float, option("COST", "Capital cost whatever the size.")] = 0.0
    upkeep_share: Annotated[float, option("SHARE", "Of the capital cost, paid each year.")] = 0.0


def size(
    case: flags.CaseName,
    *,
    sizes: Annotated[str, option("A,B", "In kWh, or as kWh:kW. For example 250,500,1000:250.")],
    investment: InvestmentFlags,
    first: Annotated[
        str | None, option("DATE", "The first day. By default, a year before the last.", "--from")
    ] = None,
    last: Annotated[
        str | None, option("DATE", "The last day, included. By default, the history's.", "--to")
    ] = None,
    storage: Annotated[str | None, option("NAME", "Which storage, if there are several.")] = None,
    method: Annotated[str, option("NAME", "The policy that would control it.")] = "adp",
    history: flags.History = None,
    training: TrainingFlags,
    running: ComputeFlags,
) -> None:
    """Find which size of storage pays, by backtesting each."""
    from ...adp.methods import method_named
    from ...data.documents import validate
    from ...data.errors import blaming
    from ...studies import Investment, size

    with blaming("--method"):
        method_named(method)
    flags.check_span(first, last)
    valid = {"cost_per_kwh": 1, "life_years": 1, "discount_rate": 0}
    for name, value in asdict(investment).items():
        with blaming("--" + name.replace("_", "-")):
            validate(valid | {name: value}, Investment)
    wanted, settings, compute = _parsed(sizes), training.settings(), running.prepare()
    with showing_progress("Sizing") as progress:
        result = size(
            open_case(case, history),
            wanted,
            Investment(**asdict(investment)),
            first,
            last,
            storage=storage,
            method=method,
            settings=settings,
            compute=compute,
            progress=progress,
        )
    deliver(result, running.out)


def _parsed(sizes: str) -> list[float | tuple[float, float]]:
    from ...data import InputError

    found: list[float | tuple[float, float]] = []
    for text in sizes.split(","):
        energy, has_power, power = text.partition(":")
        try:
            found.append((float(energy), float(power)) if has_power else float(energy))
        except ValueError:
            remedy = "Give kWh, or kWh:kW, with commas between sizes and no units."
            raise InputError(f'"{text[:40]}" is not a size', remedy, place="--sizes") from None
    return found
