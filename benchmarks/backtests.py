"""Run every row against every baseline, and write docs/results.md and the README's table.

python benchmarks/backtests.py [ROW ...] [--policies A,B] [--workers N] [--write]

Each row's figures are saved as it ends, so the same command resumes. With rows or policies named,
it only prints their figures, unless `--write` is given. Rows that were not run keep their figures,
from benchmarks/figures.csv. MICRODISPATCH_MIRROR names a mirror.
"""

import argparse
import sys
import time

from recorded_figures import read_record, update_record
from results_page import POLICIES, shares, write_pages
from rows import ROWS
from saved_figures import DEFAULT_FOLDER, SavedFigures

from microdispatch.data import InputError
from microdispatch.studies import Compute, backtest


def run(row, policies, saved, workers):
    """Backtest those of the policies that are not yet saved for the row, and save them."""
    if not (missing := [name for name in policies if name not in saved.of(row)]):
        return
    if "adp" in missing and "mpc" not in missing:  # the interval pairs their days
        missing.append("mpc")
    began_s, span = time.perf_counter(), ROWS[row].span
    compute = Compute(workers, checkpoints=saved.folder / f".{row}")
    result = backtest(ROWS[row].case(), span.first, span.last, missing, compute=compute)
    saved.add(row, result)
    print(f"{row}, in {time.perf_counter() - began_s:.0f} s: {result.headline}")
    for warning in result.warnings:
        print(f"  Warning: {warning}")


def show(row, policies, saved):
    found = saved.of(row)
    for name in policies:
        figures = found[name]
        print(
            f"  {row}, {name}: {figures['total_cost']:,.3f}, a share of {shares(found)[name]:.4f}; "
            f"{figures['energy_not_served_kwh']:.1f} kWh shed, "
            f"{sum(figures['final_energy_kwh'].values()):.1f} kWh left, "
            f"{figures['penalties']:.2f} in penalties"
        )


def arguments():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("rows", nargs="*", metavar="ROW")
    parser.add_argument("--policies", type=lambda text: text.split(","))
    parser.add_argument("--workers", type=int)
    parser.add_argument("--saved", default=DEFAULT_FOLDER, help="the folder of saved figures")
    parser.add_argument(
        "--keep-older", action="store_true", help="resume after the code has changed"
    )
    parser.add_argument("--write", action="store_true", help="write the pages after a partial run")
    parser.add_argument("--write-only", action="store_true", help="write the pages, and run none")
    given = parser.parse_args()
    for names, known in ((given.rows, ROWS), (given.policies or [], POLICIES)):
        if unknown := [name for name in names if name not in known]:
            parser.error(f"{unknown[0]!r} is unknown. Give any of: {', '.join(known)}.")
    return given


def main():
    given = arguments()
    saved = SavedFigures(given.saved, given.keep_older)
    rows = [] if given.write_only else given.rows or list(ROWS)
    policies = given.policies or POLICIES
    for row in rows:
        try:
            run(row, policies, saved, given.workers)
        except InputError as error:
            print(f"{row} is left out. {error}")
        else:
            show(row, policies, saved)
    if given.write or not (given.rows or given.policies):
        update_record(saved)
        write_pages(read_record())


if __name__ == "__main__":
    sys.stdout.reconfigure(line_buffering=True)
    try:
        main()
    except InputError as error:
        sys.exit(f"Error: {error}")
    except KeyboardInterrupt:
        sys.exit("Interrupted. Run the same command again to resume.")
