"""Announcing a site's setpoints and commands to Home Assistant, as sensors of one device."""

import hashlib
import json
import re
from importlib.metadata import version
from typing import Any, get_args

from ...operation.control.commands import Mode, commanded
from ...operation.site import Site
from ...operation.unattended.answering import GRACE_S

DISCOVERY_PREFIX = "homeassistant"
COMMAND_LIFETIME_S = 55
"""A mode that is not sent again within this time is unavailable, as when the operator hangs."""
Sensors = dict[str, dict[str, Any]]
"""By name, the fields of a sensor's configuration."""
_KINDS = {
    "_kw": ("power", "kW"),
    "_kwh": ("energy_storage", "kWh"),
    "_band_c": ("temperature_delta", "°C"),  # or °F would add 32 to it
    "_c": ("temperature", "°C"),
    "_kvar": (None, "kvar"),
}


def identifier(text: str) -> str:
    """Only the characters that Home Assistant takes in a topic. Other texts stay distinct."""
    plain = re.sub(r"[^a-zA-Z0-9_-]", "_", text)
    if re.fullmatch(r"[a-zA-Z0-9_-]+([./][a-zA-Z0-9_-]+)*", text):
        return re.sub(r"[./]", "-", text)
    return f"{plain}_{hashlib.sha256(text.encode()).hexdigest()[:6]}"


def announcements(site: Site, prefix: str) -> dict[str, dict[str, Any]]:
    """Return each entity's configuration, by its topic."""
    node, plant, release = identifier(prefix), site.case.plant, version("microdispatch")
    shared = {
        "device": {"identifiers": [node], "name": plant.name, "model": "microdispatch"},
        "origin": {"name": "microdispatch", "sw_version": release},
    }
    sensors = _storage_sensors(site, prefix) | _setpoint_sensors(site, prefix)
    entities = {("sensor", name): fields for name, fields in sensors.items()}
    entities["binary_sensor", "degraded"] = {
        "state_topic": f"{prefix}/health",
        "json_attributes_topic": f"{prefix}/health",
        "value_template": "{{ 'OFF' if value_json.status == 'ok' else 'ON' }}",
        "device_class": "problem",
    }
    return {
        f"{DISCOVERY_PREFIX}/{platform}/{node}/{identifier(name)}/config": {
            "name": name,
            "unique_id": f"{node}-{identifier(name)}",
            "availability": [{"topic": f"{prefix}/availability"}],
            **{key: value for key, value in fields.items() if value is not None},
            **shared,
        }
        for (platform, name), fields in entities.items()
    }


def _quoted(name: str) -> str:
    return json.dumps(name, ensure_ascii=False)


def _setpoint_sensors(site: Site, prefix: str) -> Sensors:
    """They are unavailable once the last answer has expired, or the operator is gone."""
    currency, sensors = site.case.plant.currency, {}
    expiring = {
        "state_topic": f"{prefix}/setpoints",
        "state_class": "measurement",
        "availability": [{"topic": f"{prefix}{at}/availability"} for at in ("", "/setpoints")],
        "availability_mode": "all",
        "expire_after": site.periods.step_s + GRACE_S,
    }
    for name in commanded(site.program):
        if {f"{name}.discharge_kw", f"{name}.charge_kw"} <= set(site.program.column_names):
            given, taken = (
                f"value_json.setpoints[{_quoted(f'{name}.{way}_kw')}]"
                for way in ("discharge", "charge")
            )
            # A discharge is positive, as in the reports and in Home Assistant's energy dashboard.
            sensors[f"{name}.power_kw"] = expiring | {
                "value_template": f"{{{{ {given} - {taken} }}}}",
                "device_class": "power",
                "unit_of_measurement": "kW",
            }
    for column in site.program.column_names:
        kinds = (
            kind for ending, kind in _KINDS.items() if column.replace(".", "_").endswith(ending)
        )
        device_class, unit = next(kinds, (None, None))
        sensors[column] = expiring | {
            "value_template": f"{{{{ value_json.setpoints[{_quoted(column)}] }}}}",
            "device_class": device_class,
            "unit_of_measurement": unit,
        }
    sensors["marginal_price"] = expiring | {
        "value_template": "{{ value_json.marginal_price }}",
        "unit_of_measurement": f"{currency}/kWh" if currency else None,
    }
    return sensors


def _storage_sensors(site: Site, prefix: str) -> Sensors:
    """A mode has its command as attributes, so its entity changes just when the command does."""
    sensors = {}

    def with_attributes(topic: str, name: str, key: str) -> dict[str, Any]:
        own = f"value_json[{_quoted(name)}]"
        return {
            "state_topic": f"{prefix}/{topic}",
            "value_template": f"{{{{ {own}.{key} }}}}",
            "json_attributes_topic": f"{prefix}/{topic}",
            "json_attributes_template": f"{{{{ {own} | tojson }}}}",
        }

    for name in commanded(site.program):
        sensors[f"{name}.mode"] = with_attributes("commands", name, "mode") | {
            "device_class": "enum",
            "options": list(get_args(Mode)),
            "expire_after": COMMAND_LIFETIME_S,
        }
        sensors[f"{name}.next_change"] = with_attributes("next_changes", name, "time") | {
            "device_class": "timestamp"
        }
    if site.program.storages:
        sensors["saving"] = {
            "state_topic": f"{prefix}/saving",
            "value_template": "{{ value_json.month }}",
            "last_reset_value_template": "{{ value_json.month_start }}",
            "json_attributes_topic": f"{prefix}/saving",
            "device_class": "monetary",
            "state_class": "total",
            "unit_of_measurement": site.case.plant.currency or None,
            "suggested_display_precision": 2,
        }
    return sensors
