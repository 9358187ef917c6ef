"""Metrics for Prometheus."""

from collections.abc import Iterator

from prometheus_client import (
    CollectorRegistry,
    Counter,
    Histogram,
    ProcessCollector,
    generate_latest,
)
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from ...operation.unattended.operator import Operator

PREFIX = "microdispatch_"


class Metrics(Collector):
    def __init__(self, operator: Operator) -> None:
        self._operator, self._registry = operator, CollectorRegistry()
        self._requests = Counter(
            f"{PREFIX}requests", "Requests.", ["kind", "status"], registry=self._registry
        )
        self._durations = Histogram(
            f"{PREFIX}request_seconds", "Time to answer.", ["kind"], registry=self._registry
        )
        ProcessCollector(registry=self._registry)
        self._registry.register(self)

    def count(self, kind: str, status: int, duration_s: float) -> None:
        self._requests.labels(kind, status).inc()
        self._durations.labels(kind).observe(duration_s)

    def text(self) -> str:
        return generate_latest(self._registry).decode()

    def collect(self) -> Iterator[Metric]:
        operator, view = self._operator, self._operator.view()
        plan, answer = operator.plans.current, view.memory.answer or {}
        for name, meaning, value in (
            ("degraded", "1 while /health is degraded.", bool(view.faults)),
            ("replanning", "1 while a plan is being made.", view.is_replanning),
            ("last_step_timestamp_seconds", "The time of the last step.", view.memory.time_s),
            ("plan_timestamp_seconds", "The plan's start.", plan and plan.situation.start_s),
            ("marginal_price", "Of one more kWh.", answer.get("marginal_price")),
            ("store_bytes", "The size of the store.", operator.journal.store.size_bytes),
        ):
            if value is not None:
                yield GaugeMetricFamily(PREFIX + name, meaning, float(value))
        replans = CounterMetricFamily(f"{PREFIX}replans", "Re-plans.", labels=["outcome"])
        for outcome in ("done", "failed"):
            replans.add_metric([outcome], operator.plans.outcomes[outcome])
        yield replans
        setpoints = GaugeMetricFamily(f"{PREFIX}setpoint", "The last answer.", labels=["name"])
        for name, value in answer.get("setpoints", {}).items():
            setpoints.add_metric([name], value)
        yield setpoints
