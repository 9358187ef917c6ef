"""Writing a result's outputs to a folder."""

from __future__ import annotations

import json
from pathlib import Path
from typing import TYPE_CHECKING

from ..data.outputs import write_outputs

if TYPE_CHECKING:
    from pandas import DataFrame

    from ..data import ImportedNetwork
    from ..planners import PlanResult
    from ..studies import AcCheck, Result


def save(
    result: Result | PlanResult | ImportedNetwork,
    folder: Path | str,
    *,
    ac_check: AcCheck | None = None,
) -> list[Path]:
    """Write what the command writes, all or nothing, and return the paths."""
    from .report import report_html

    files: dict[str, str | DataFrame] = dict(getattr(result, "files", {}))
    for source in (result, ac_check):
        files |= {f"{name}.csv": table for name, table in getattr(source, "tables", {}).items()}
    if policy := getattr(result, "policy", None):
        from ..adp.policies.files import policy_text  # late, as the planners need no solver

        files["policy.json"] = policy_text(policy)
    summary = result.summary | ({"ac_check": ac_check.summary} if ac_check else {})
    files["report.html"] = report_html(result, ac_check=ac_check)
    # Last, so that whoever waits for the summary finds the other files in place.
    files["summary.json"] = json.dumps(summary, indent=2, allow_nan=False) + "\n"
    write_outputs(folder, files)
    return [Path(folder) / name for name in files]
