"""Other tools on the same data and bills as ours. It writes their tables in docs/results.md.

python benchmarks/peers.py sam
python benchmarks/peers.py emhass --python PATH    # of a Python that has the package emhass
"""

import argparse
import shutil
import sys

from backtests import run
from recorded_figures import read_record, update_peer_bills, update_record
from results_page import POLICIES, write_pages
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


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("peer", choices=list(PEER_ROWS))
    parser.add_argument("--python", default=sys.executable)
    parser.add_argument("--workers", type=int)
    parser.add_argument("--saved", default=DEFAULT_FOLDER, help="the folder of saved figures")
    given = parser.parse_args()
    if not shutil.which(given.python):
        parser.error(f"{given.python} is no program. Give the path of a Python that has emhass.")
    bills = {row: bills_of(given.peer, row, given.python) for row in PEER_ROWS[given.peer]}
    for row in (row for row in bills if not read_record()[row]):
        run(row, POLICIES, saved := SavedFigures(given.saved), given.workers)
        update_record(saved)
    update_peer_bills(given.peer, bills)
    write_pages(read_record())


if __name__ == "__main__":
    sys.stdout.reconfigure(line_buffering=True)
    try:
        main()
    except InputError as error:
        sys.exit(f"Error: {error}")
