"""A tank or a building. It remembers its temperature."""

from math import expm1

import numpy as np

from ...data.cases.magnitudes import UNMET_DRAW_H
from ...data.schema.appliances import ThermalLoad
from ..block import Block
from ..declarations import Expression, Payment
from ..firmness.stating import DEFAULT_PENALTY
from ..program import DETERRENT
from ..roles import Temperature
from .commitment import Status, add_load_switch
from .common import connect

RUN_MARGIN = 1.2
"""A cautious plan keeps room for this multiple of the heat that is left of a minimum run."""


def add_thermal_load(load: ThermalLoad, block: Block) -> None:
    usual_c, (lowest_c, highest_c) = block.period.case.magnitudes.temperatures_c[block.name]
    role = Temperature(load.min_c, load.max_c, load.capacity_kwh_per_c, load.cop, load.cooling)
    before_c, temperature_c = block.state(
        "temperature_c", load.initial_c, lowest_c, highest_c, role=role, usual=usual_c
    )
    # The machine never drives it past its band, though its surroundings may.
    kw, beyond_c = block.exclusive("kw", load.max_kw, "beyond_band_c", highest_c - lowest_c)
    draw_kw, unmet_kw = block.value(load.draw_kw, 0), 0.0
    if load.draw_kw:  # an empty tank gives no more, and its temperature stays within its range
        unmet_kw = block.variable("unmet_draw_kw")
        block.require(unmet_kw <= draw_kw)
    heat_kw = (-1 if load.cooling else 1) * (block.value(load.cop, 0) * kw - draw_kw + unmet_kw)

    # The exact solution of C dT/dt = heat - loss (T - ambient), so that any step is stable.
    decay = load.loss_kw_per_c * block.step_h / load.capacity_kwh_per_c
    effective_h = block.step_h * (-expm1(-decay) / decay if decay else 1.0)
    ambient_c = block.value(load.ambient_c, lowest_c, highest_c)
    block.require(
        load.capacity_kwh_per_c * (temperature_c - before_c)
        == effective_h * (heat_kw - load.loss_kw_per_c * (before_c - ambient_c))
    )

    short_c = block.variable("short_of_band_c")
    below_c, above_c = (beyond_c, short_c) if load.cooling else (short_c, beyond_c)
    block.require(
        temperature_c + below_c >= block.value(load.min_c, lowest_c, highest_c),
        temperature_c - above_c <= block.value(load.max_c, lowest_c, highest_c),
    )
    outside_kwh = load.capacity_kwh_per_c * (below_c + above_c) + UNMET_DRAW_H * unmet_kw
    block.penalise("thermal_shortfall", load, "shortfall_cost", outside_kwh * block.step_h)
    block.prefer_less(below_c + above_c + unmet_kw)
    block.report(kw=kw, temperature_c=temperature_c)
    block.report_shortfall(below_band_c=below_c, above_band_c=above_c)
    if load.draw_kw:
        block.report_shortfall(unmet_draw_kw=unmet_kw)
    if load.min_kw or load.commitment:
        status = add_load_switch(load, block, kw, block.up)
        edge_c = block.value(load.min_c if load.cooling else load.max_c, lowest_c, highest_c)
        room_c = (temperature_c - edge_c) * (1 if load.cooling else -1)
        _keep_room_for_run(load, block, status, room_c)
    connect(block, load, -kw)


def _keep_room_for_run(
    load: ThermalLoad, block: Block, status: Status | None, room_c: Expression
) -> None:
    """Let a policy keep room for the rest of a minimum run, without counting on any draw."""
    series = [each for each in (load.draw_kw, load.cop, load.ambient_c) if isinstance(each, str)]
    if not (series and status and load.min_kw) or isinstance(status.periods_left, float):
        return
    heat_kwh = block.value(load.cop, 0) * load.min_kw * block.step_h * status.periods_left
    lacking_kwh = block.variable("lacking_room_kwh")
    block.require(lacking_kwh >= RUN_MARGIN * heat_kwh - load.capacity_kwh_per_c * room_c)
    is_cautious = block.timetable("is_cautious", lambda calendar: np.zeros(len(calendar)))
    columns = [block.period.case.columns.index(name) for name in series]
    block.period.cautions[len(block.period.timetables) - 1] = columns
    weight = block.magnitudes.firmness * DEFAULT_PENALTY
    block.period.payments.append(Payment(DETERRENT, weight * is_cautious * lacking_kwh, False))
