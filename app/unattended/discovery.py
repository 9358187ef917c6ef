"""Announcing a site's setpoints to Home Assistant, as sensors of one device."""

import hashlib
import json
import re
from collections.abc import Iterable
from importlib.metadata import version
from typing import Any

from ...operation.site import Site
from ...operation.unattended.answering import GRACE_S

DISCOVERY_PREFIX = "homeassistant"
_KINDS = {
    "_kw": ("power", "kW"),
    "_kwh": ("energy_storage", "kWh"),
    "_c": ("temperature", "°C"),
    "_kvar": (None, "kvar"),
}


def identifier(text: str) -> str:
    """Only the characters that Home Assistant takes in a topic. Other texts stay distinct."""
    plain = re.sub(r"[^a-zA-Z0-9_-]", "_", text)
    if re.fullmatch(r"[a-zA-Z0-9_-]+([./][a-zA-Z0-9_-]+)*", text):
        return re.sub(r"[./]", "-", text)
    return f"{plain}_{hashlib.sha256(text.encode()).hexdigest()[:6]}"


def announcements(site: Site, prefix: str, columns: Iterable[str]) -> dict[str, dict[str, Any]]:
    """By topic. A setpoint is unavailable once it has expired, or the operator is gone."""
    node, plant, release = identifier(prefix), site.case.plant, version("microdispatch")
    alive = {"topic": f"{prefix}/availability"}
    shared = {
        "device": {"identifiers": [node], "name": plant.name, "model": "microdispatch"},
        "origin": {"name": "microdispatch", "sw_version": release},
    }
    expiring = {
        "state_topic": f"{prefix}/setpoints",
        "state_class": "measurement",
        "availability": [alive, {"topic": f"{prefix}/setpoints/availability"}],
        "availability_mode": "all",
        "expire_after": site.periods.step_s + GRACE_S,
    }
    entities: dict[tuple[str, str], dict[str, Any]] = {}
    for column in columns:
        ending = "_" + re.split(r"[._]", column)[-1]
        device_class, unit = _KINDS.get(ending, (None, None))
        quoted = json.dumps(column, ensure_ascii=False)
        entities["sensor", column] = expiring | {
            "value_template": f"{{{{ value_json.setpoints[{quoted}] }}}}",
            "device_class": device_class,
            "unit_of_measurement": unit,
        }
    entities["sensor", "marginal_price"] = expiring | {
        "value_template": "{{ value_json.marginal_price }}",
        "unit_of_measurement": f"{plant.currency}/kWh" if plant.currency else None,
    }
    entities["binary_sensor", "degraded"] = {
        "state_topic": f"{prefix}/health",
        "json_attributes_topic": f"{prefix}/health",
        "value_template": "{{ 'OFF' if value_json.status == 'ok' else 'ON' }}",
        "device_class": "problem",
        "availability": [alive],
    }
    return {
        f"{DISCOVERY_PREFIX}/{platform}/{node}/{identifier(name)}/config": {
            "name": name,
            "unique_id": f"{node}-{identifier(name)}",
            **{key: value for key, value in fields.items() if value is not None},
            **shared,
        }
        for (platform, name), fields in entities.items()
    }
