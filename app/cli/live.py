"""Commands for live dispatch: step and serve."""

import json
import sys
from typing import Annotated

import typer

from .flags import CaseName, History, PolicyFile, checked, open_case, option
from .summaries import warn

TOKEN_VARIABLE = "MICRODISPATCH_TOKEN"
SolverTimeLimit = Annotated[
    float, option("SECONDS", "For the solver; then a fallback answers.", "--time-limit")
]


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
    host: Annotated[
        str, option("ADDRESS", "Where to listen. Any but loopback needs a token.")
    ] = "127.0.0.1",
    port: Annotated[int, option("N", "0 takes any free port.", min=0, max=65535)] = 8000,
    token: Annotated[
        str | None, option("SECRET", "Require this bearer token.", envvar=TOKEN_VARIABLE)
    ] = None,
    time_limit_s: SolverTimeLimit = 10.0,
) -> None:
    """Answer POST /step over HTTP."""
    from ...adp import Settings
    from ...data import InputError
    from ..extras import require_extra

    require_extra("serve", "`serve`")
    from ..service.listening import is_loopback, listen, run, url_of
    from ..service.routes import create_app

    checked(Settings, time_limit_s=time_limit_s)
    if token is None and not is_loopback(host):
        raise InputError(
            f"other machines could reach the service at {host!r}, so it needs a token",
            f"Set {TOKEN_VARIABLE} or give --token, or leave --host out.",
            place="--host",
        )
    service = create_app(case, policy, history=history, token=token, time_limit_s=time_limit_s)
    with listen(host, port) as listener:
        url = url_of(listener)
        typer.echo(f"Listening on {url}; see {url}/docs. Ctrl-C stops it.")
        run(service, listener)
