"""Writing the recorded figures into docs/results.md and the README, between their markers."""

import re
from datetime import date
from math import isnan
from statistics import median, mode

from recorded_figures import read_peer_bills
from rows import ROWS
from saved_figures import ROOT

from microdispatch.data import InputError
from microdispatch.data.open_sites.catalogue import SITES
from microdispatch.data.outputs import write_outputs

RESULTS_PAGE, README = ROOT / "docs" / "results.md", ROOT / "README.md"
POLICIES = ("adp", "mpc", "scenario_mpc", "rule", "myopic")
README_SITES = {
    "home4": "A home with sun and a battery",
    "household": "A home with a car",
    "trondheim": "A house under a stepped demand charge",
    "library": "A library under a demand charge",
    "rye": "A farm with wind and hydrogen",
    "rye_ahead": "That farm, deciding before each hour is seen",
    "ouessant": "An island with two diesels",
    "feeder": "A rural grid with five batteries",
}
"""One of each kind, chosen before any was run."""
NOT_RUN = "\N{EN DASH}"


def number(value, decimals):
    return f"{value:z,.{decimals}f}".replace("-", "\N{MINUS SIGN}")


def bill(cost):
    return number(cost, 2 if abs(cost) < 1000 else 0)


def bound(figures):
    return figures["total_cost"] - figures["unproved_cost"]


def share(cost, saved):
    """Return the share of the attainable saving that a bill makes, given its row's figures."""
    no_storage = bound(saved["no_storage"])
    return (no_storage - cost) / (no_storage - bound(saved["milp"]))


def shares(saved):
    return {name: share(saved[name]["total_cost"], saved) for name in POLICIES if name in saved}


def table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in lines)


def days(span):
    first, last = date.fromisoformat(span.first), date.fromisoformat(span.last)
    start = f"{first.day}" + f" {first:%b}" * (first.month != last.month)
    start += f" {first.year}" * (first.year != last.year)
    return f"{start} to {last.day} {last:%b %Y}" + " †" * (not span.is_held_out)


def day_count(span):
    return (date.fromisoformat(span.last) - date.fromisoformat(span.first)).days + 1


def mark(figures):
    return " ‡" * figures.get("is_of_other_code", False)


def share_cell(name, found, saved):
    if name not in found:
        return NOT_RUN
    text = number(found[name], 3)
    text = f"**{text}**" if found[name] >= max(found.values()) - 1e-9 else text
    return text + mark(saved[name])


def our_bills(saved):
    """Return a row's bills, under the names that they have beside those of others."""
    return {f"Our `{name}`{mark(each)}": each["total_cost"] for name, each in saved.items()}


def backtest_cells(row, saved):
    cells = [f"`{row}`", days(ROWS[row].span)]
    if not saved:
        return cells + [NOT_RUN] * (len(POLICIES) + 3)
    found, lead = shares(saved), NOT_RUN
    if {"adp", "mpc"} <= set(saved):
        low, high = saved["adp"]["share_minus_mpc_low"], saved["adp"]["share_minus_mpc_high"]
        lead = "Too short" if isnan(low) else f"{number(low, 3)} to {number(high, 3)}"
    foresight = "≥ " * bool(saved["milp"]["unproved_cost"]) + bill(bound(saved["milp"]))
    no_storage = f"{bill(bound(saved['no_storage']))} {saved['milp']['currency']}"
    policies = [share_cell(name, found, saved) for name in POLICIES]
    return [*cells, *policies, no_storage, foresight, lead]


def backtests_table(kind, figures):
    header = ["Row", "Span", *(f"`{name}`" for name in POLICIES)]
    header += ["No storage", "Foresight", "`adp` less `mpc`"]
    rows = [backtest_cells(row, figures[row]) for row in ROWS if ROWS[row].table == kind]
    return table(header, rows)


def published_table(figures):
    rows = []
    for row in (row for row in ROWS if ROWS[row].span.published):
        span, saved = ROWS[row].span, figures[row]
        count, costs = day_count(span), dict(span.published) | our_bills(saved)
        lead = f"`{row}`" + " †" * (not span.is_held_out)
        for name, cost in sorted(costs.items(), key=lambda each: each[1]):
            rows.append([lead, name, number(cost, 2), number(cost / count, 4 if cost < 100 else 2)])
            lead = ""
    return table(["Row", "Method", "Bill", "A day"], rows)


def peer_table(bills, figures):
    """Return a table of another tool's bills and ours, with each row's lowest first."""
    rows = []
    for row, theirs in bills.items():
        if not (saved := figures[row]):
            continue
        lead = f"`{row}`, {days(ROWS[row].span)}, in {saved['milp']['currency']}"
        for name, cost in sorted((theirs | our_bills(saved)).items(), key=lambda each: each[1]):
            rows.append([lead, name, bill(cost), number(share(cost, saved), 3)])
            lead = ""
    return table(["Row", "Method", "Bill", "Share"], rows)


def coverage(figures):
    """Return sentences on which figures are missing, and on any of other code."""
    absent = [f"`{row}`" for row in ROWS if not figures[row]]
    sentences = [f"These rows have not been run: {', '.join(absent)}."] * bool(absent)
    for name in POLICIES:
        if rows := [f"`{row}`" for row in ROWS if figures[row] and name not in figures[row]]:
            sentences.append(f"`{name}` has not been run on {', '.join(rows)}.")
    sentences = sentences or ["Every policy has been run on every row."]
    if any(mark(each) for saved in figures.values() for each in saved.values()):
        sentences.append("A figure with ‡ was run on another version of the code than the rest.")
    return "\n".join(sentences)


def strongest_baseline(saved):
    """Return the name and share of the best baseline that was run. No storage is one."""
    found = {name: each for name, each in shares(saved).items() if name != "adp"}
    return max((found | {"no_storage": 0.0}).items(), key=lambda each: each[1])


def readme_table(figures):
    tested = {
        name: saved for name in SITES if {"adp", "mpc"} <= set(saved := figures[f"{name}_test"])
    }
    if not tested:
        return "No test span has been run."
    ours = {name: shares(saved)["adp"] for name, saved in tested.items()}
    theirs = {name: strongest_baseline(saved) for name, saved in tested.items()}
    rows = []
    for name in (name for name in README_SITES if name in tested):
        (rival, best), saved = theirs[name], tested[name]
        pair = [number(ours[name], 2), number(best, 2)]
        pair[best > ours[name]] = f"**{pair[best > ours[name]]}**"
        pair[1] += f", `{rival}`" + " (without `scenario_mpc`)" * ("scenario_mpc" not in saved)
        rows.append([README_SITES[name], str(day_count(ROWS[f"{name}_test"].span)), *pair])
    wins = sum(ours[name] > best for name, (_, best) in theirs.items())
    typical = (median(ours.values()), median(best for _, best in theirs.values()))
    return (
        table(["Site", "Days", "`adp`", "Strongest baseline"], rows)
        + f"\n\nOver {len(tested)} test spans, `adp` has the lowest bill on {wins}. Its median "
        f"share is {typical[0]:.2f}, against {typical[1]:.2f} for each span's strongest baseline."
    )


def write_blocks(path, blocks):
    """Replace what stands between `<!-- NAME -->` and `<!-- end of NAME -->`, for each block."""
    text = path.read_text(encoding="utf-8")
    for name, block in blocks.items():
        opening, closing = f"<!-- {name} -->", f"<!-- end of {name} -->"
        if not (found := re.search(f"(?s){opening}.*?{closing}", text)):
            raise InputError("a marker is missing", f"Add {opening} and then {closing}.", path)
        text = f"{text[: found.start()]}{opening}\n\n{block}\n\n{closing}{text[found.end() :]}"
    write_outputs(path.parent, {path.name: text})


def write_pages(record, results_page=RESULTS_PAGE, readme=README):
    """Write every table of backtests. A figure is marked if most come from other source code."""
    usual = mode([each["source"] for row in record.values() for each in row.values()] or [None])
    figures = {
        row: {name: at | {"is_of_other_code": at["source"] != usual} for name, at in own.items()}
        for row, own in record.items()
    }
    blocks = {kind: backtests_table(kind, figures) for kind in {row.table for row in ROWS.values()}}
    blocks |= {"published": published_table(figures), "coverage": coverage(figures)}
    blocks |= {peer: peer_table(bills, figures) for peer, bills in read_peer_bills().items()}
    write_blocks(results_page, blocks)
    write_blocks(readme, {"test spans": readme_table(figures)})
