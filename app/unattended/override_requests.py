"""Requests for an override, whether they come by HTTP or by MQTT."""

from typing import Any

from ...data import InputError
from ...data.documents import Schema, validate
from ...operation.unattended.operator import Operator
from ...operation.unattended.overrides import document_of
from ..exchange import parse_request
from ..service.answers import Reply, refusal
from .gateway import Gateway


class OverrideRequest(Schema):
    """With none of its keys, it ends the override."""

    until: str | None = None
    setpoints: dict[str, Any] | None = None
    backup_kwh: dict[str, Any] | None = None


def take_override(gateway: Gateway, content: bytes) -> Reply:
    """Reply with the override that now holds, or with a refusal."""
    return gateway.reply("override", lambda: _take(gateway.operator, content))


def _take(operator: Operator, content: bytes) -> Reply:
    try:
        document = parse_request(content)
    except InputError as error:
        return refusal(400, error)
    if not isinstance(document, dict):
        remedy = 'Send {"until": ..., "setpoints": {...}, "backup_kwh": {...}}, or {} to end it.'
        raise InputError("the request is not a JSON object", remedy)
    request = validate(document, OverrideRequest)
    override = operator.override(request.until, request.setpoints or {}, request.backup_kwh or {})
    return 200, document_of(override, operator.site.periods)
