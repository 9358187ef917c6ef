"""The command for the exact planners."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from .flags import DEFAULT_OUT, Out, Seed, option
from .progress import showing_progress
from .summaries import deliver

_NAMES = "load-shedding, slow-ramping, net-load-balancing or diesel-outages."


def plan(
    name: Annotated[str, Argument(metavar="NAME", help=_NAMES)],
    config: Annotated[
        Path | None, Argument(metavar="CONFIG", help="Without it, the reference instances.")
    ] = None,
    example: Annotated[
        bool, Option("--example", help="Print a commented config to edit, and stop.")
    ] = False,
    seed: Seed = 0,
    workers: Annotated[
        int | None, option("N", "The most processes to use. A planner needs only one.", min=1)
    ] = None,
    out: Out = DEFAULT_OUT,
) -> None:
    """Run an exact planner."""
    from ...data.outputs import check_writable
    from ...planners import example_config, plan

    if example:
        typer.echo(example_config(name).read_bytes(), nl=False)
        return
    check_writable(out)
    with showing_progress("Planning"):
        result = plan(name, config, seed=seed)
    deliver(result, out)
