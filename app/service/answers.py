"""What the service answers."""

from typing import Any, Literal, Self

from pydantic import ConfigDict, RootModel

from ...data import InputError
from ...data.documents import Schema
from ...models import SolverError
from ...studies import Step
from ..spans import span_of
from .reloading import InService

Reply = tuple[int, dict[str, Any]]
"""A status of HTTP, and a document."""


class Answer(RootModel[Step]):
    """One period's setpoints."""

    model_config = ConfigDict(use_attribute_docstrings=True)  # to describe the fields in OpenAPI


class Refusal(Schema):
    """Why a request got no setpoints."""

    error: str
    """The place, the problem and the remedy, as one message."""
    place: str | None
    """Where in the request the fault is, such as `values.load`."""
    remedy: str
    """What to do about it."""


def refusal(status: int, error: InputError) -> Reply:
    return status, Refusal(error=str(error), place=error.place, remedy=error.remedy).model_dump()


def no_dispatch(error: SolverError) -> Reply:
    return refusal(503, InputError(str(error), "Check the values and the state."))


class Health(Schema):
    """What is in service."""

    status: Literal["ok", "degraded"]
    """`degraded` while the policy file is refused and an earlier policy answers."""
    case: str
    """The name of the case."""
    method: str
    """The policy's method."""
    fingerprint: str
    """That of the plant, as in the policy file."""
    start: str
    """The start of the policy's first period."""
    end: str
    """The end of its last period."""
    step_h: float
    """The length of a period, in hours."""
    series: list[str]
    """The names that a request's `values` may have."""
    initial_state: dict[str, float]
    """The state that the policy was trained from."""
    warnings: list[str]
    """Why the status is not `ok`."""

    @classmethod
    def of(cls, in_service: InService) -> Self:
        case, policy = in_service.controller.case, in_service.controller.policy
        start, end = span_of(policy.times, case.step_h)
        return cls(
            status="degraded" if in_service.warnings else "ok",
            case=case.plant.name,
            method=policy.method,
            fingerprint=policy.fingerprint,
            start=start,
            end=end,
            step_h=case.step_h,
            series=case.columns,
            initial_state=policy.initial_state,
            warnings=list(in_service.warnings),
        )
