"""Running a site unattended, from Python or from the command line."""

from collections.abc import Callable
from pathlib import Path

from ..adp import Settings
from ..forecasts import ErrorModel, Forecaster
from .extras import require_extra


def operate(
    case: Path | str,
    store: Path | str,
    settings: Settings | None = None,
    *,
    host: str = "127.0.0.1",
    port: int = 8000,
    token: str | None = None,
    mqtt: str | None = None,
    replay: bool = False,
    history: Path | str | None = None,
    step_minutes: int | None = None,
    forecaster: Forecaster | None = None,
    error_model: ErrorModel | None = None,
    on_listening: Callable[[str, list[str]], None] | None = None,
) -> None:
    """Operate the case in that file until interrupted.

    `on_listening` is called with the service's URL and the case's warnings.
    """
    require_extra("serve", "`operate`", "prometheus_client")
    if mqtt is not None:
        require_extra("mqtt", "--mqtt")
    from .service.listening import check_reach, is_loopback, listen, run, start_logging, url_of
    from .service.routes import check_token
    from .unattended.routes import create_operator_app
    from .unattended.running import Setup, operating

    check_reach(host, token)
    check_token(token)
    setup = Setup(
        case,
        Path(store),
        Settings.of(settings),
        history=None if history is None else Path(history),
        step_minutes=step_minutes,
        mqtt=mqtt,
        is_replay=replay,
        forecaster=forecaster,
        error_model=error_model,
    )
    start_logging()
    with operating(setup) as gateway, listen(host, port) as listener:
        service = create_operator_app(gateway, token, is_local=is_loopback(host))
        if on_listening:
            on_listening(url_of(listener), list(gateway.operator.site.case.warnings))
        run(service, listener)
