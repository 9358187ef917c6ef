"""The files from which the pages are written: our policies' figures, and other tools' bills."""

from pathlib import Path

import pandas as pd
from rows import ROWS

from microdispatch.data.outputs import write_outputs

RECORD = Path(__file__).with_name("figures.csv")
PEER_BILLS = RECORD.with_name("peer_bills.csv")


def line_of(saved):
    """Return what is recorded of one policy's saved figures."""
    interval = saved.get("saving_share_minus_mpc_interval") or (None, None)
    return {
        "first": saved["span"][0],
        "last": saved["span"][1],
        "currency": saved["currency"],
        "total_cost": saved["total_cost"],
        "unproved_cost": saved["unproved_cost"],
        "penalties": saved["penalties"],
        "energy_not_served_kwh": saved["energy_not_served_kwh"],
        "final_energy_kwh": sum(saved["final_energy_kwh"].values()),
        "share_minus_mpc_low": interval[0],
        "share_minus_mpc_high": interval[1],
        "source": saved["source"][:12],
    }


def read_record(path=RECORD):
    """Return the lines by row and policy, but for those of a span that its row no longer has."""
    record = {row: {} for row in ROWS}
    lines = pd.read_csv(path, dtype={"source": str}).to_dict("records") if path.is_file() else []
    for line in lines:
        row, policy = line.pop("row"), line.pop("policy")
        span = ROWS[row].span if row in ROWS else None
        if span and (line["first"], line["last"]) == (span.first, span.last):
            record[row][policy] = line
    return record


def update_record(saved_figures, path=RECORD):
    """Put the saved figures in the place of those recorded, and keep the others."""
    lines = []
    for row, recorded in read_record(path).items():
        new = {policy: line_of(each) for policy, each in saved_figures.of(row).items()}
        lines += [
            {"row": row, "policy": name} | at for name, at in sorted((recorded | new).items())
        ]
    if lines:
        write_lines(lines, path)


def read_peer_bills():
    """Return other tools' bills, by tool, row and method."""
    bills = {}
    for line in pd.read_csv(PEER_BILLS).itertuples():
        bills.setdefault(line.peer, {}).setdefault(line.row, {})[line.method] = line.total_cost
    return bills


def update_peer_bills(peer, bills):
    """Put one tool's bills, by row and method, in the place of those recorded."""
    lines = [
        {"peer": name, "row": row, "method": method, "total_cost": cost}
        for name, rows in (read_peer_bills() | {peer: bills}).items()
        for row, costs in rows.items()
        for method, cost in costs.items()
    ]
    write_lines(lines, PEER_BILLS)


def write_lines(lines, path):
    text = pd.DataFrame(lines).to_csv(index=False, float_format="%.6f", lineterminator="\n")
    write_outputs(path.parent, {path.name: text})
