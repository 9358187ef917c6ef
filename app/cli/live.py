"""Commands for live dispatch: step, serve and operate."""

import json
import sys
from pathlib import Path
from typing import Annotated

import typer

from .flags import CaseName, History, PolicyFile, TrainingFlags, checked, open_case, option
from .summaries import warn

TOKEN_VARIABLE = "MICRODISPATCH_TOKEN"
BROKER_VARIABLE = "MICRODISPATCH_MQTT"
SolverTimeLimit = Annotated[
    float, option("SECONDS", "For the solver; then a fallback answers.", "--time-limit")
]
Host = Annotated[str, option("ADDRESS", "Where to listen. Any but loopback needs a token.")]
Port = Annotated[int, option("N", "0 takes any free port.", min=0, max=65535)]
Token = Annotated[str | None, option("SECRET", "Require this bearer token.", envvar=TOKEN_VARIABLE)]


def step(
    case: CaseName,
    policy: PolicyFile,
    history: History = None,
    time_limit_s: SolverTimeLimit = 10.0,
) -> None:
    """Dispatch one period: JSON on standard input, JSON out."""
    from ...adp import Settings
    from ...data import InputError
    from ...data.limits import MAX_REQUEST_BYTES
    from ...studies import Controller
    from ..exchange import answer, parse_request
    from ..policy_files import policy_for

    checked(Settings, time_limit_s=time_limit_s)
    site = open_case(case, history)
    controller = Controller(site, policy_for(site, policy), time_limit_s=time_limit_s)
    if sys.stdin.isatty():
        typer.echo("Reading a JSON request from standard input.", err=True)
    try:
        result = answer(controller, parse_request(sys.stdin.buffer.read(MAX_REQUEST_BYTES + 1)))
    except InputError as error:
        error.file = error.file or "standard input"
        raise
    warn(result.warnings)
    typer.echo(json.dumps(vars(result), indent=2, allow_nan=False))


def serve(
    case: CaseName,
    policy: PolicyFile,
    history: History = None,
    host: Host = "127.0.0.1",
    port: Port = 8000,
    token: Token = None,
    time_limit_s: SolverTimeLimit = 10.0,
) -> None:
    """Answer POST /step over HTTP."""
    from ...adp import Settings
    from ..extras import require_extra

    require_extra("serve", "`serve`")
    from ..service.listening import check_reach, listen, run, url_of
    from ..service.routes import create_app

    checked(Settings, time_limit_s=time_limit_s)
    check_reach(host, token)
    service = create_app(case, policy, history=history, token=token, time_limit_s=time_limit_s)
    with listen(host, port) as listener:
        url = url_of(listener)
        typer.echo(f"Listening on {url}; see {url}/docs. Ctrl-C stops it.")
        run(service, listener)


def operate(
    case: CaseName,
    *,
    store: Annotated[Path, option("DIR", "Where it keeps its history, state and plan.")],
    host: Host = "127.0.0.1",
    port: Port = 8000,
    token: Token = None,
    mqtt: Annotated[
        str | None, option("URL", "A broker, such as mqtt://localhost.", envvar=BROKER_VARIABLE)
    ] = None,
    replay: Annotated[
        bool, typer.Option("--replay", help="Take the time from the requests, not the clock.")
    ] = False,
    history: History = None,
    step_minutes: Annotated[
        int | None, option("N", "The period. By default that of the tables, or else 15.", min=1)
    ] = None,
    training: TrainingFlags,
) -> None:
    """Run a site unattended: answer steps, learn, and re-plan."""
    from .. import operating

    def announce(url: str, warnings: list[str]) -> None:
        warn(warnings)
        typer.echo(f"Listening on {url}")

    operating.operate(
        case,
        store,
        training.settings(),
        host=host,
        port=port,
        token=token,
        mqtt=mqtt,
        replay=replay,
        history=history,
        step_minutes=step_minutes,
        on_listening=announce,
    )
