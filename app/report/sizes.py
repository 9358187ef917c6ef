"""The page of a sizing study."""

from dataclasses import replace
from functools import partial

from ...studies import Sizing
from .bills import bill_sections
from .content import KeyFigure, Page, Section
from .formats import counted, figures_table, fixed, labelled, number
from .plots import axis, bars, mark, name_axis, plot
from .policies import policy_colour

_whole = partial(fixed, decimals=0)


def sizing_page(result: Sizing) -> Page:
    summary, plant = result.summary, result.case.plant
    rows = {
        f"{each['size_kwh']:,g} kWh, {each['power_kw']:,g} kW": each for each in summary["sizes"]
    }
    name, best = max(rows.items(), key=lambda item: item[1]["net_present_value"])
    investment, method = summary["investment"], summary["method"]
    life = f"{investment['life_years']:g} years"
    life = f"its life of up to {life}" if "life_years" in best else life
    terms = f"over {life} at {investment['discount_rate'] * 100:g}%"
    pays = summary["best_size_kwh"] is not None
    return Page(
        f"Size of {summary['storage']}",
        plant.name,
        f"{summary['from']} to {summary['to']} · {counted(summary['days'], 'day')}",
        [
            KeyFigure("Best size", f"{best['size_kwh']:,g} kWh", f"and {best['power_kw']:,g} kW")
            if pays
            else KeyFigure("Best size", "None pays", f"nearest is {name}"),
            KeyFigure(
                "Net present value", _whole(best["net_present_value"], unit=plant.currency), terms
            ),
            KeyFigure(
                "Yearly saving",
                _whole(best["yearly_saving"], unit=plant.currency),
                f"under {method}",
            ),
            KeyFigure("Payback", _years(best["payback_years"]), "undiscounted"),
            *(
                [KeyFigure("Life", _years(best["life_years"]), "with its wear")]
                if "life_years" in best
                else []
            ),
        ],
        [
            _chart(
                result,
                rows,
                "net_present_value",
                "Net present value",
                f"Savings less upkeep, discounted {terms}, less the capital cost. A size pays if "
                "its bar is to the right of zero. Perfect foresight is the limit, unless it "
                "spends money to avoid penalties.",
            ),
            _chart(
                result,
                rows,
                "yearly_saving",
                "Yearly saving",
                "In money, against the same site without this storage. The tariff, the load and "
                "the storage's capacity are taken to stay as they were in this span."
                + " Wear shortens its life, and is not taken from this."
                * ("life_years" in best),
            ),
            _table(result, rows),
            *(replace(each, is_folded=True) for each in bill_sections(result.case, result.bill)),
        ],
    )


def _years(years: float | None) -> str:
    return "never" if years is None else f"{years:,.1f} years"


def _chart(result: Sizing, rows: dict[str, dict], key: str, title: str, note: str) -> Section:
    method = result.summary["method"]
    traces = [
        bars(label, rows, [each[key + ending] for each in rows.values()], policy_colour(policy))
        for label, policy, ending in (
            (f"{method} (real control)", method, ""),
            ("milp (perfect foresight)", "milp", "_with_foresight"),
        )
    ]
    value_axis = axis(labelled(title, result.case.plant.currency))
    chart = plot(traces, value_axis, name_axis(), 120 + 48 * len(rows), shapes=[mark("x", 0)])
    return Section(key, title, note, chart)


def _table(result: Sizing, rows: dict[str, dict]) -> Section:
    columns = [
        ("Capital cost", "capital_cost", _whole),
        ("Yearly saving", "yearly_saving", _whole),
        ("With foresight", "yearly_saving_with_foresight", _whole),
        ("Payback", "payback_years", _years),
        ("Net present value", "net_present_value", _whole),
        ("Cycles a year", "cycles_per_year", number),
    ]
    if any("life_years" in each for each in rows.values()):
        columns.append(("Life", "life_years", _years))
    if any(
        round(
            each["yearly_penalties_avoided"] or each["yearly_penalties_avoided_with_foresight"], 2
        )
        for each in rows.values()
    ):
        columns.append(
            ("Penalties avoided a year, not counted", "yearly_penalties_avoided", _whole)
        )
        columns.append(
            ("The same with foresight", "yearly_penalties_avoided_with_foresight", _whole)
        )
    title = labelled("The sizes compared", result.case.plant.currency)
    note = f"Payback, value and cycles are under {result.summary['method']}, not with foresight."
    return Section("sizes", title, note, table=figures_table("Size", rows, columns))
