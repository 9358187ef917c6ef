"""The arguments and flags that several commands take."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

from typer import Argument, Option

if TYPE_CHECKING:
    from ...adp import Settings
    from ...data import Case
    from ...data.documents import Schema
    from ...studies import Compute

DEFAULT_OUT = Path("out")
CHECKPOINTS = ".checkpoints"
Model = TypeVar("Model", bound="Schema")


def option(metavar: str, help_text: str, *names: str, **settings: Any) -> Any:
    return Option(*names, metavar=metavar, help=help_text, **settings)


CaseName = Annotated[str, Argument(metavar="CASE", help="A case file, or an example's name.")]
Out = Annotated[Path, option("DIR", "Folder for the outputs.")]
History = Annotated[Path | None, option("FILE", "A history, in place of the case's own.")]
Day = Annotated[str | None, option("DATE", "Take this day of the history as the horizon.")]
PolicyFile = Annotated[Path, option("FILE", "The policy.json that `schedule` wrote.")]
Policies = Annotated[
    str, option("A,B", "Any of adp, adped, spar, mpc, scenario_mpc, rule and myopic.")
]
Seed = Annotated[int, option("N", "The same seed gives the same numbers.", min=0)]
AcCheckWanted = Annotated[
    bool, Option("--ac-check", help="Replay the dispatch through an AC power flow.")
]


def checked(model: type[Model], **flags: Any) -> Model:
    """The flags that were given, as a model whose fields have their names."""
    from ...data.documents import validate
    from ...data.errors import blaming

    given = {name: value for name, value in flags.items() if value is not None}
    for name, value in given.items():
        with blaming("--" + name.removesuffix("_s").replace("_", "-")):
            validate({name: value}, model)
    return validate(given, model)


def open_case(name: str, history: Path | None, day: str | None = None) -> "Case":
    from ...data import load_case
    from ...data.errors import blaming
    from ...forecasts import case_for_day

    case = load_case(name, history=history)
    if day is None:
        return case
    with blaming("--day"):
        return case_for_day(case, day)


def check_span(first: str | None, last: str | None) -> None:
    from ...data.cases.history import parse_day
    from ...data.errors import blaming

    for flag, day in (("--from", first), ("--to", last)):
        with blaming(flag):
            if day is not None:
                parse_day(day)


def check_scenarios(count: int | None) -> None:
    """Here, since the library would refuse it only after the training."""
    from ...data import InputError
    from ...data.limits import MAX_SCENARIOS

    if count and count > MAX_SCENARIOS:
        raise InputError(f"it is {count:,}", f"Give 1 to {MAX_SCENARIOS:,}.", place="--scenarios")


def chosen_policies(names: str) -> list[str]:
    from ...data.errors import blaming
    from ...studies.evaluation.comparison import chosen_methods

    with blaming("--policies"):
        return chosen_methods([name.strip() for name in names.split(",")])


@dataclass(frozen=True)
class TrainingFlags:
    """The fields of `adp.Settings`."""

    seed: Seed = 0
    iterations: Annotated[
        int | None, option("N", "Iterations of SDDP, or training days of adped and spar.")
    ] = None
    time_limit_s: Annotated[
        float | None, option("SECONDS", "Stop training a policy after this long.", "--time-limit")
    ] = None
    risk_weight: Annotated[
        float, option("SHARE", "From 0 to 1: the weight that adp gives the worst days.")
    ] = 0.0
    risk_tail: Annotated[float, option("SHARE", "The share of days that are the worst.")] = 0.05
    mpc_hours: Annotated[float, option("HOURS", "How far mpc looks ahead.")] = 24.0
    segments: Annotated[int | None, option("N", "Segments of each value curve.")] = None
    step_size: Annotated[
        float | None, option("B", "For adped and spar: b in the step b / (b + n).")
    ] = None
    algorithm: Annotated[str, option("NAME", "How adp trains: auto, sddp or tabular.")] = "auto"

    def settings(self) -> "Settings":
        from ...adp import Settings

        return checked(Settings, **asdict(self))


@dataclass(frozen=True)
class ComputeFlags:
    """Where a study runs, and where its outputs and checkpoints go."""

    workers: Annotated[
        int | None, option("N", "Local processes. By default all cores, for long work.", min=1)
    ] = None
    cluster: Annotated[str | None, option("ADDRESS", "Run on this Dask scheduler.")] = None
    out: Out = DEFAULT_OUT

    def prepare(self) -> "Compute":
        """Refuse now what would otherwise fail after the training."""
        from ...data.outputs import check_writable
        from ...studies import Compute
        from ..extras import require_extra

        check_writable(self.out)
        if self.cluster:
            require_extra("cluster", "--cluster")
        return Compute(self.workers, self.cluster, self.out / CHECKPOINTS)
