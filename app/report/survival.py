"""The page of a survival study."""

import calendar

import numpy as np
import pandas as pd

from ...studies import Survival
from .bills import bill_sections
from .content import KeyFigure, Page, Section
from .formats import counted, figures_table, fixed, labelled, number, percent
from .money import money_columns
from .plots import axis, heatmap, line, plot
from .policies import policy_colour

SHOWN_H, MOST_SHOWN = (1, 2, 4, 8, 12, 24, 48), 4
"""The table gives the last few of these durations that the chart has, and the chart's longest."""
CHARTED_POLICIES = 4


def survival_page(result: Survival) -> Page:
    summary, plant = result.summary, result.case.plant
    figures = summary["policies"]
    charted = list(figures)[:CHARTED_POLICIES]
    return Page(
        "Survival in an outage",
        plant.name,
        f"{summary['from']} to {summary['to']} ({plant.timezone}) · "
        f"{counted(summary['starts'], 'start')}",
        [
            KeyFigure(
                f"Mean under {name}",
                number(figures[name]["mean_hours"], "hours"),
                f"for a bill of {fixed(figures[name]['total_cost'], unit=plant.currency)}",
            )
            for name in charted
        ],
        [
            _curves(result),
            _table(result),
            *(each for name in charted for each in _by_start(result, name, name != charted[0])),
            *bill_sections(result.case, result.bill),
        ],
    )


def _durations(result: Survival) -> list[str]:
    """Return the summary's durations, up to the first that no start lasts."""
    durations = list(next(iter(result.summary["policies"].values()))["share_surviving"])
    longest_h = result.table["hours"].max()
    return durations[: sum(float(each) <= longest_h for each in durations) + 1]


def _curves(result: Survival) -> Section:
    durations = _durations(result)
    traces = [
        line(
            f"{name}, bill {fixed(each['total_cost'], unit=result.case.plant.currency)}",
            [0.0, *map(float, durations)],
            [100, *(100 * each["share_surviving"][hours] for hours in durations)],
            policy_colour(name),
        )
        for name, each in result.summary["policies"].items()
    ]
    return Section(
        "survival",
        "The chance of lasting",
        "Of all the hours at which the grid could fail, the share from which firm load is served "
        "for at least this long. Priced loads are dropped, and the outage is dispatched to last.",
        plot(
            traces,
            axis("Length of the outage (hours)", rangemode="tozero"),
            axis("Chance of lasting (%)", range=[-2, 102]),
            380,
            showlegend=True,
            hovermode="x unified",
        ),
    )


def _table(result: Survival) -> Section:
    figures, currency = result.summary["policies"], result.case.plant.currency
    *shorter, longest = _durations(result)
    shown = [*[each for each in shorter if float(each) in SHOWN_H][-MOST_SHOWN:], longest]
    columns = [
        (labelled("Bill", currency), "total_cost", fixed),
        *money_columns(figures, currency),
        ("Mean (hours)", "mean_hours", number),
        ("Least (hours)", "least_hours", number),
        *((f"Lasts {each} h", each, percent) for each in shown),
    ]
    rows = {name: each | each["share_surviving"] for name, each in figures.items()}
    note = (
        "The bill is that of the backtest, without these outages. Run it again with another "
        "backup_kwh to see what that buys and costs."
    )
    return Section(
        "policies", "The policies compared", note, table=figures_table("Policy", rows, columns)
    )


def _by_start(result: Survival, name: str, is_folded: bool) -> list[Section]:
    """Return a chart by the hour of the start, and one by its month if there are several."""
    own = result.table.loc[result.table["policy"] == name]
    times = pd.DatetimeIndex(own["time"]).to_series().dt
    durations_h = list(map(float, _durations(result)))
    lasts = pd.DataFrame(own["hours"].to_numpy()[:, None] >= np.array(durations_h))
    sections = []
    for kind, starts, label in (
        ("hour", times.hour, "{:02d}:00".format),
        ("month", times.month, calendar.month_abbr.__getitem__),
    ):
        shares = pd.DataFrame(lasts.groupby(starts.to_numpy()).mean()) * 100
        if len(shares) > 1:
            labels = list(map(label, shares.index.tolist()))
            cells = heatmap(
                labels, durations_h, shares.T, "Chance of lasting (%)", zmin=0, zmax=100
            )
            title = f"{kind.capitalize()} in which the outage starts"
            across = axis(title, type="category", dtick=3 if kind == "hour" else 1)
            sections.append(
                Section(
                    f"survival_by_{kind}.{name}",
                    f"The chance of lasting under {name}, by {kind}",
                    "Darker is likelier. A short dark column is a bad time to lose the grid.",
                    plot([cells], across, axis("Length of the outage (hours)")),
                    is_folded=is_folded,
                )
            )
    return sections
