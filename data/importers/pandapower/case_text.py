"""A plant's fields as a case file that is pleasant to edit: one device to a line."""

import json
import textwrap
from collections.abc import Mapping
from typing import Any

import numpy as np
import yaml


def plain(value: Any) -> Any:
    """Return a nested value with every float as Python's own, rounded to ten digits."""
    if isinstance(value, dict):
        return {key: plain(each) for key, each in value.items()}
    if isinstance(value, list):
        return [plain(each) for each in value]
    return float(f"{value:.10g}") + 0.0 if isinstance(value, float | np.floating) else value


def case_text(fields: Mapping[str, Any], comments: list[str], labels: Mapping[str, str]) -> str:
    """Return the YAML text, headed by `comments`, with each of `labels` beside its device."""
    header = [line for comment in comments for line in textwrap.wrap(comment, 98)]
    return "\n".join([*(f"# {line}" for line in header), *_lines(fields, labels, "")]) + "\n"


def _lines(fields: Mapping[str, Any], labels: Mapping[str, str], indent: str) -> list[str]:
    lines = []
    for key, value in fields.items():
        if isinstance(value, dict) and any(isinstance(each, dict) for each in value.values()):
            lines += [f"{indent}{key}:", *_lines(value, labels, indent + "  ")]
            continue
        listed = yaml.safe_dump([value], default_flow_style=True, sort_keys=False, width=np.inf)
        label = f"  # {json.dumps(labels[key])}" if key in labels else ""
        lines.append(f"{indent}{key}: {listed.strip()[1:-1]}{label}")
    return lines
