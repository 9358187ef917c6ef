"""The order in which an installer's controller uses converters, supplies and their stores.

A *rank* is a cost per kWh, in units of an imported kWh. Under `rule` it takes the place of a
device's real costs. An export ranks at 0.01, and the energy in a battery at about 0.5.
"""

from dataclasses import dataclass

import numpy as np

STORED_RANK = 0.05
"""The worth of any other carrier in store. It is filled after a battery, and before an export."""
RECONVERSION_RANK = 0.6
"""Of electricity from a carrier that the site makes: after a battery, and before an import."""
BACKUP_RANK = 10.0
"""Of a boiler's heat, and of heat that is dumped. It outweighs all that electricity can earn."""
LAST_RESORT_RANK = 20.0
"""Of electricity alone from bought fuel, which waits until the grid fails, as a generator does."""


@dataclass(frozen=True, eq=False)
class MeritOrder:
    """The ranks of a period's decisions."""

    ranks: np.ndarray
    """(column,): for the whole period."""
    is_ranked: np.ndarray
    """(column,): whether its real costs play no part in the order."""
    led: np.ndarray
    """The columns that the order alone sets, such as the input of a heat-led engine."""
