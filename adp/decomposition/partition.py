"""Dividing a program's columns into parts, each around one store, and those that all parts share.

A *unit* is a site, or in a case without sites a device that holds a stock. Each unit with a stock
makes a part. Sites with none are dealt out among them, so that a part is a street in miniature.
"""

from functools import lru_cache

import numpy as np
from scipy import sparse

from ...models.program import Program

COMMON = -1
MOST_STORES_TOGETHER = 8
"""Up to so many are trained jointly. With more, cuts no longer cover the state in a useful time."""


def part_units(program: Program) -> list[str]:
    """Return the unit at the heart of each part, or none if the plant is trained as a whole."""
    sites = program.sites
    states = zip(program.space.states, program.is_metered, strict=True)
    stocks = [each.name for each, is_metered in states if each.stock and (sites or not is_metered)]
    units = list(dict.fromkeys(name.partition(".")[0] for name in stocks))
    return units if len(units) > MOST_STORES_TOGETHER else []


@lru_cache(maxsize=16)
def column_owners(program: Program, units: tuple[str, ...]) -> np.ndarray:
    """Return the part of each column, or `COMMON`. Of the inputs, only states have an owner."""
    others = [each for each in program.sites if each not in units]
    part_of = {name: number % len(units) for number, name in enumerate([*units, *others])}
    blocks = [each.block for each in program.column_labels]
    owners = np.array([part_of.get(block.partition(".")[0], COMMON) for block in blocks])
    is_metered = np.isin(blocks, program.meters)
    owners = _with_attachments(program, owners, is_metered)
    owners[: program.input_count] = COMMON
    owners[program.before] = owners[program.after]
    return owners


def _with_attachments(program: Program, owners: np.ndarray, is_metered: np.ndarray) -> np.ndarray:
    """Give a part whatever is attached to it alone, as an inverter is, or to two, as a link is."""
    from scipy.sparse.csgraph import connected_components  # slow to import

    first = program.input_count
    own, touches = owners[first:].copy(), program.system.pattern()[:, first:] > 0
    is_in_part = sparse.csr_array(own[:, None] == np.arange(own.max() + 1))
    parts_of_row = sparse.csr_array(touches @ is_in_part)
    part_counts, common = np.diff(parts_of_row.indptr), np.flatnonzero(own == COMMON)
    apart, beside = (touches[part_counts == count][:, common] for count in (0, 1))
    count, components = connected_components(apart.T @ apart, directed=False)
    members = sparse.csr_array(components == np.arange(count)[:, None])
    meeting = sparse.csr_array(beside @ members.T)
    neighbours = (meeting.T @ parts_of_row[part_counts == 1]).toarray()
    is_attached = np.isin(neighbours.sum(axis=1), (1, 2)) & ~(members @ is_metered[first:][common])
    # Beside a common line, a load's shedding must stay common too, or some parts would lack it.
    is_attached &= ~(meeting.T @ (meeting @ ~is_attached))
    own[common] = np.where(is_attached, neighbours.argmax(axis=1), COMMON)[components]
    return np.append(owners[:first], own)
