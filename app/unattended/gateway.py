"""Requests to an operator, whether they come by HTTP or by MQTT: their forms and their limits."""

import logging
import re
import tempfile
import threading
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar
from urllib.parse import parse_qsl

from ...data import Case, InputError
from ...data.cases.forecast_tables import ForecastTables
from ...data.cases.screening import screen
from ...data.documents import Schema, validate
from ...data.documents.text import check_size
from ...data.limits import MAX_COLUMNS, MAX_REQUEST_BYTES
from ...data.tables import ReadOptions, SeriesSource, Table, TableSource
from ...data.tables.cells import listed
from ...data.tables.units import parse_unit
from ...models import SolverError
from ...operation.inputs.checks import unknown_name
from ...operation.inputs.plausibility import price_series
from ...operation.replanning.records import history_columns
from ...operation.site import Site
from ...operation.unattended.operator import Operator
from ..exchange import parse_request
from ..service.answers import Reply, no_dispatch, refusal
from .metrics import Metrics

RATES = {"step": (50.0, 1000), "series": (1.0, 100), "override": (1.0, 100), "read": (50.0, 1000)}
"""By kind of request: how many may come each second, and how many at once."""
_NOT_FINITE = re.compile(rb"(?<=:)\s*(-?Infinity|NaN)(?=\s*[,}])")
_log = logging.getLogger(__name__)
_Request = TypeVar("_Request", bound=Schema)


class Measurements(Schema):
    """A step's request. A value may be anything, since a broken sensor must not stop the answer."""

    time: str | None = None
    values: dict[str, Any] | None = None
    state: dict[str, Any] | None = None


class Allowance:
    """A token bucket."""

    def __init__(self, per_s: float, most: int) -> None:
        self._per_s, self._most, self._lock = per_s, most, threading.Lock()
        self._left, self._counted_s = float(most), time.monotonic()

    def take(self) -> bool:
        with self._lock:
            now_s = time.monotonic()
            left = min(self._most, self._left + (now_s - self._counted_s) * self._per_s)
            self._left, self._counted_s = left - (left >= 1), now_s
            return left >= 1


def reply_to_json(
    content: bytes, schema: type[_Request], remedy: str, work: Callable[[_Request], Reply]
) -> Reply:
    """Return the reply of `work` to a JSON object. `remedy` is for any other JSON."""
    try:
        document = parse_request(content)
    except InputError as error:
        return refusal(400, error)
    if not isinstance(document, dict):
        raise InputError("the request is not a JSON object", remedy)
    return work(validate(document, schema))


class Gateway:
    def __init__(self, operator: Operator) -> None:
        self.operator, self.metrics = operator, Metrics(operator)
        self.after_step: list[Callable[[], None]] = []
        self._allowances = {kind: Allowance(*rate) for kind, rate in RATES.items()}

    def reply(self, kind: str, work: Callable[[], Reply]) -> Reply:
        """Whatever goes wrong, the caller is told why."""
        began_s = time.perf_counter()
        try:
            if self.operator.is_replay or self._allowances[kind].take():
                reply = work()
            else:
                problem = f"more than {RATES[kind][0]:g} such requests come each second"
                reply = refusal(429, InputError(problem, "Send fewer."))
        except InputError as error:
            reply = refusal(422, error)
        except SolverError as error:
            reply = no_dispatch(error)
        except Exception as error:
            _log.exception("A request failed.")
            reply = refusal(500, InputError(repr(error), "The log says where."))
        self.metrics.count(kind, reply[0], time.perf_counter() - began_s)
        return reply

    def step(self, content: bytes) -> Reply:
        def work() -> Reply:
            # NaN is not JSON, but many encoders write it for a sensor that has failed.
            quoted = _NOT_FINITE.sub(rb'"\1"', content)
            remedy = 'Send {"values": {...}, "state": {...}}.'
            return reply_to_json(quoted, Measurements, remedy, self._step)

        return self.reply("step", work)

    def series(self, content: bytes, query: str) -> Reply:
        return self.reply("series", lambda: self._series(content, query))

    def _step(self, request: Measurements) -> Reply:
        answer = self.operator.step(request.time, request.values or {}, request.state or {})
        for listener in self.after_step:
            listener()
        return 200, answer

    def _series(self, content: bytes, query: str) -> Reply:
        check_size(len(content), MAX_REQUEST_BYTES, None)
        site = self.operator.site
        try:
            table = _read_table(site, content, query)
        except OSError as error:
            problem = f"the table cannot be put in a temporary file ({error.strerror})"
            return refusal(507, InputError(problem, "Free some disk space, and send it again."))
        warnings = screen(site.case.plant, table.frame, None)
        counts, more = self.operator.take_series(table.frame)
        first_s, last_s = (table.frame.index[at].timestamp() for at in (0, -1))  # pyright: ignore
        return 200, {
            "series": list(counts),
            "start": site.periods.stamp(first_s),
            "end": site.periods.stamp(last_s + site.periods.step_s),
            "new_values": sum(counts.values()),
            "notes": list(table.notes),
            "warnings": [*more, *table.warnings, *warnings],
        }


def _sources(
    reader: ForecastTables, names: list[str], query: str
) -> tuple[dict[str, Any], dict[str, SeriesSource]]:
    """The reader's options, and the one series that is given a column, a unit or a scale."""
    pairs = parse_qsl(query, keep_blank_values=True)
    options: dict[str, Any] = dict(pairs) | {"where": [v for key, v in pairs if key == "where"]}
    name = options.pop("name", None)
    options.pop("step_minutes", None)  # it is always the site's
    own = {key: options.pop(key) for key in ("column", "unit", "scale") if key in options}
    if own and name is None:
        remedy = "Say which series it is, as in name=price."
        raise InputError("a column, a unit or a scale is given for no series", remedy, place="name")
    if name is not None and name not in names and reader.quantile_named(name) != name:
        raise unknown_name(name, names, "name")
    stated = validate(options, ReadOptions).model_dump(exclude_none=True)
    return stated, {} if name is None else {name: validate(own, SeriesSource)}


def _check_unit(case: Case, name: str, unit: str) -> None:
    """Energy for a price, such as MWh for EUR/MWh, would be scaled as a power."""
    series = re.sub("_forecast(_p[0-9]+)?$", "", name)
    is_price = parse_unit(unit).kind == "price"
    if series in price_series(case) and not is_price:
        raise InputError(f'"{name}" is a price', "Give a unit such as EUR/MWh.", place="unit")
    if series in case.plant.powers | case.plant.net_meters and is_price:
        raise InputError(f'"{name}" is a power', "Give a unit such as W or kWh.", place="unit")


def _read_table(site: Site, content: bytes, query: str) -> Table:
    names = list(dict.fromkeys([*history_columns(site.case), *site.status_columns.names]))
    reader = ForecastTables(site.case.plant, site.case.series, is_history=True)
    options, series = _sources(reader, names, query)
    for name, each in series.items():
        if each.unit:
            _check_unit(site.case, name, each.unit)
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder, "the table")).write_bytes(content)
        source = TableSource(
            file=file, series=series, step_minutes=site.periods.step_s / 60, **options
        )
        try:
            table = reader.load(
                source,
                columns=list(series),
                optional=() if series else names,
                finds_quantiles=not series,
                check_header=site.status_columns.check_header,
            )
        except InputError as error:
            raise InputError(error.problem, error.remedy, place=error.place) from None
    untold = [
        heading
        for _, heading in table.unread
        if not any(f'column "{heading}"' in each for each in table.warnings)
    ]
    warnings = [each.removeprefix(f"{file.name}: ") for each in table.warnings]
    known = ", ".join(history_columns(site.case))
    if table.frame.isna().to_numpy().all():
        remedy = f"Give values for any of {known}, or say which column is which."
        raise InputError("it has none of the case's series", " ".join([*warnings, remedy]))
    if untold:
        remedy = "With `name`, only that series is." if series else f"The site reads {known}."
        warnings.append(f"Not read: {listed(untold, MAX_COLUMNS)}. {remedy}")
    return replace(table, warnings=tuple(warnings))
