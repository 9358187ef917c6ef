"""Requests for an override, whether they come by HTTP or by MQTT."""

from functools import partial
from typing import Any

from ...data.documents import Schema
from ...operation.unattended.operator import Operator
from ...operation.unattended.overrides import document_of
from ..service.answers import Reply
from .gateway import Gateway, reply_to_json


class OverrideRequest(Schema):
    """With none of its keys, it ends the override."""

    until: str | None = None
    setpoints: dict[str, Any] | None = None
    backup_kwh: dict[str, Any] | None = None


def take_override(gateway: Gateway, content: bytes) -> Reply:
    """Reply with the override that now holds, or with a refusal."""
    remedy = 'Send {"until": ..., "setpoints": {...}, "backup_kwh": {...}}, or {} to end it.'
    take = partial(_take, gateway.operator)
    return gateway.reply("override", lambda: reply_to_json(content, OverrideRequest, remedy, take))


def _take(operator: Operator, request: OverrideRequest) -> Reply:
    override = operator.override(request.until, request.setpoints or {}, request.backup_kwh or {})
    return 200, document_of(override, operator.site.periods)
