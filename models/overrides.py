"""An override in Pyomo: whatever misses it has a weight that is minimised, but never billed.

It yields to firm demands and to any load. It is lifted in an outage, which is what a backup is for.
"""

import numpy as np

from ..data.calendars.periods import Calendar, seconds_of
from ..data.cases.screening import most_supply_kw
from .block import ELECTRICITY, Block
from .declarations import Payment, Period
from .devices.common import outages
from .firmness.stating import DEFAULT_PENALTY
from .program import DETERRENT
from .timing import LARGEST_MISS

OVERRIDE = "bus.override"
"""The name of the block, which no device can have."""
TRAINING_WEIGHT, INSISTENT_WEIGHT = 0.25, 4.0
"""Of a kWh that is missed, as multiples of a firm target's."""
RANKS = 3.0
"""A flow held at zero weighs this much more, so that cycling cannot pay, and load more again."""


def add_override(period: Period) -> None:
    """Add the case's override, if it has one."""
    if (override := period.case.override) is None:
        return
    block, most = Block(period, OVERRIDE), period.case.magnitudes

    def holds(calendar: Calendar) -> np.ndarray:
        return 1.0 * (np.array(seconds_of(calendar.times)) < override.until_s)

    is_in_force, is_out = block.timetable("is_in_force", holds), outages(block)
    largest = max(most_supply_kw(block.plant, most.import_kw, most.export_kw), 1.0)
    if block.plant.carriers != [ELECTRICITY]:  # their flows may be far larger
        others_kw = [most_supply_kw(block.plant, 0, 0, each) for each in block.plant.carriers]
        largest = min(max(largest, *others_kw), LARGEST_MISS)
    excesses = [(RANKS**2, sum(period.unserved_kw), largest)]
    for name, value in override.setpoints.items():
        scale = 1.0 if name.endswith("kw") else largest
        off = period.columns[name] - value
        excesses += [(scale * (1 if value else RANKS), off, largest), (scale, -off, abs(value))]
    for name, least_kwh in override.backup_kwh.items():
        *_, energy_kwh = period.states[period.storages[name].index]
        excesses.append((1.0, least_kwh - energy_kwh, least_kwh))
    weight = INSISTENT_WEIGHT if override.is_insistent else TRAINING_WEIGHT
    weight *= most.firmness * DEFAULT_PENALTY * block.step_h
    for number, (rank, excess, excused) in enumerate(excesses):
        missed = block.variable(f"missed{number}")
        block.require(missed >= excess - excused * is_out)
        period.payments.append(Payment(DETERRENT, weight * rank * is_in_force * missed, False))
