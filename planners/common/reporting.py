"""Gathering the parts of a study into one result."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ..results import Chart, PlanResult
from .arrays import Floats


@dataclass
class Findings:
    """The tables, charts, figures and warnings of a study under way."""

    figures: dict[str, Any] = field(default_factory=dict)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    charts: list[Chart] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def result(self, name: str, headline: str, settings: dict[str, Any], seed: int) -> PlanResult:
        """The finished result."""
        summary = {"planner": name, **self.figures, "seed": seed, "settings": settings}
        warnings = list(dict.fromkeys(self.warnings))
        return PlanResult(name, headline, summary, self.tables, self.charts, warnings)


def with_reference(
    study: PlanResult, tables: dict[str, pd.DataFrame], charts: list[Chart]
) -> PlanResult:
    """The study of the bundled example, joined by the other reference instances."""
    return PlanResult(
        study.name,
        f"Reference instance. {study.headline}",
        study.summary,
        study.tables | tables,
        study.charts + charts,
        study.warnings,
    )


def simulated(costs: Floats) -> dict[str, float]:
    """The mean of sampled costs and its standard error, as two columns of a table."""
    return {
        "simulated_cost": float(costs.mean()),
        "standard_error": float(costs.std(ddof=1) / np.sqrt(len(costs))),
    }


def table_of(rows: Any, columns: list[str]) -> pd.DataFrame:
    """A table from its rows."""
    return pd.DataFrame(rows, columns=pd.Index(columns))


def long_table(name: str, values: Floats, **axes: Any) -> pd.DataFrame:
    """A row for each cell of `values`, whose axes are named and labelled by `axes`, in order."""
    index = pd.MultiIndex.from_product(list(axes.values()), names=list(axes))
    return pd.DataFrame({name: np.ravel(values)}, index=index).reset_index()
