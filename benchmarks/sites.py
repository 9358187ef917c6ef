"""The measured sites: the open benchmark's, and those whose files docs/results.md names."""

import os
import subprocess
import sys
import time
from functools import cache, partial
from pathlib import Path

import pandas as pd

from microdispatch.data import build_case, case_for_day, load_case

CASES = Path(os.environ.get("MICRODISPATCH_CASES", Path(__file__).parent / "cases"))
DAYS = {
    "library": "2019-07-10",
    "household": "2012-01-16",
    "modern_home": "2012-01-16",
    "village": "2019-06-12",
    "feeder": "2016-06-14",
}


@cache
def case_file(name):
    """The case of that name in CASES, or else the benchmark's, as it is for its tuning span."""
    if (own := CASES / f"{name}.yaml").is_file():
        return own
    # Late, since against_commit.py runs this file on versions that have no benchmark.
    from microdispatch.data.open_sites.catalogue import SITES
    from microdispatch.data.open_sites.preparing import prepared_case_file

    return prepared_case_file(name, "tuning") if name in SITES else own


def site(name):
    return load_case(case_file(name))


def one_day(name):
    """A bundled case, a day of a measured site, or `five_minutes`: shuai2019 with its ramps."""
    if name in DAYS:
        return case_for_day(site(name), DAYS[name])
    if name != "five_minutes":
        return load_case(name)
    case = load_case("shuai2019")
    times = pd.date_range(case.forecast.index[0], periods=288, freq="5min")
    return build_case(case.plant, case.forecast.reindex(times).interpolate())


def available(names):
    """Those whose data are there. The others are named."""
    for name in names:
        try:
            one_day(name)
        except ValueError as error:
            print(f"{name} is left out. {error}")
        else:
            yield name


def seconds(work, repeats=3, clock=time.perf_counter):
    """The quickest of a few runs, which leaves out compiling and the machine's hiccups."""
    times_s = []
    for _ in range(repeats):
        began_s = clock()
        work()
        times_s.append(clock() - began_s)
    return min(times_s)


cpu_seconds = partial(seconds, clock=time.process_time)


def process_costs(command, **options):
    """The CPU seconds and the peak MB of a command. The options are those of `subprocess.run`."""
    report = (  # from a small parent, since a child's peak starts from its parent's size
        "import resource, subprocess, sys;"
        "subprocess.run(sys.argv[1:], check=True, capture_output=True);"
        "used = resource.getrusage(resource.RUSAGE_CHILDREN);"
        "print(used.ru_utime + used.ru_stime, used.ru_maxrss)"
    )
    cpu_s, peak = subprocess.check_output(
        [sys.executable, "-c", report, *command], **options
    ).split()
    return float(cpu_s), int(peak) / (1e6 if sys.platform == "darwin" else 1e3)
