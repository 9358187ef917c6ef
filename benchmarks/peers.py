"""Other tools on the same data and bills as ours. It writes their tables in docs/results.md.

python benchmarks/peers.py sam
python benchmarks/peers.py emhass --python PATH    # of a Python that has the package emhass
"""

import argparse
import shutil
import sys

from backtests import run
from results_page import (
    POLICIES,
    RESULTS_PAGE,
    bill,
    days,
    number,
    our_bills,
    share,
    table,
    write_blocks,
)
from rows import ROWS
from saved_figures import DEFAULT_FOLDER, SavedFigures

from microdispatch.data import InputError

PEER_ROWS = {"sam": ["library_test"], "emhass": ["home4_test", "solarhome_test"]}


def bills_of(peer, row, python):
    case, span = ROWS[row].case(), ROWS[row].span
    if peer == "sam":
        import peer_sam

        return peer_sam.bills(case, span)
    import peer_emhass

    return peer_emhass.bills(case, span, python)


def compared(row, bills, figures):
    """Return the lines of a table of the peer's bills and ours, with the lowest first."""
    bills = bills | our_bills(figures)
    lines = [
        ["", name, bill(cost), number(share(cost, figures), 3)]
        for name, cost in sorted(bills.items(), key=lambda each: each[1])
    ]
    lines[0][0] = f"`{row}`, {days(ROWS[row].span)}, in {figures['milp']['currency']}"
    return lines


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("peer", choices=list(PEER_ROWS))
    parser.add_argument("--python", default=sys.executable)
    parser.add_argument("--workers", type=int)
    parser.add_argument("--saved", default=DEFAULT_FOLDER, help="the folder of saved figures")
    given, lines = parser.parse_args(), []
    if not shutil.which(given.python):
        parser.error(f"{given.python} is no program. Give the path of a Python that has emhass.")
    saved = SavedFigures(given.saved)
    for row in PEER_ROWS[given.peer]:
        bills = bills_of(given.peer, row, given.python)
        run(row, POLICIES, saved, given.workers)
        lines += compared(row, bills, saved.of(row))
    write_blocks(RESULTS_PAGE, {given.peer: table(["Row", "Method", "Bill", "Share"], lines)})


if __name__ == "__main__":
    sys.stdout.reconfigure(line_buffering=True)
    try:
        main()
    except InputError as error:
        sys.exit(f"Error: {error}")
