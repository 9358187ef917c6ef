"""The lines' losses: z (P^2 + Q^2) / V^2, with each square as the largest of its tangents.

P, Q and V^2 are taken at the middle of a line, and half the loss is drawn at each end. A square
over V^2 is convex in both together, so its tangents are planes, and follow the voltage too.
"""

import numpy as np
import pyomo.core as pyo

from ...data.schema.network import Network
from ..block import Block
from ..declarations import Expression, Period
from ..piecewise import Piecewise
from .flow_ranges import Flows, Injection

TANGENT_RATIO = 1.6
"""The ratio of neighbouring tangents' flows. Midway between two, they lie 5.3% below the square."""
LIFT = 1.018
"""The factor on every tangent that makes that error zero on average."""
OVERHANG = 1.2
"""The last tangent is as good as the others up to this multiple of its flow."""
NEGLIGIBLE = 1e-3
"""No tangent is placed at a loss below this share of the mean of all the squares' peaks."""
STEEPEST = 0.5
"""The highest marginal loss per unit of flow. No line within its voltage band comes near it."""
FEWEST_TRAINED, TRAINED_PER_SQUARE = 48, 2
"""How many tangents training keeps. More would change a value function little, and cost much."""
WORTH = (1.0, 0.14, 0.37, 0.14)
"""The share of a loss that a tangent adds, once every fourth or every second one is kept.

The pattern repeats down a series of tangents, and ranks them for training.
"""


class Losses:
    """The loss model of a network. Call `of_line` for each line, and then `close`."""

    def __init__(self, period: Period, network: Network, flows: Flows) -> None:
        self._period, self._network, self._flows, self._block = period, network, flows, flows.block
        lines = network.lines.values()
        self._impedances = np.tile([network.impedance_pu(line) for line in lines], 2)
        limits = [min(line.max_kw or np.inf, line.max_kva or np.inf) for line in lines]
        limits += [line.max_kva or np.inf for line in lines]
        limits = np.minimum(limits, OVERHANG * STEEPEST / 2 / np.abs(self._impedances))
        self._ranges = flows.ranges.clip(-limits[:, None], limits[:, None])
        self._tangents, self._is_trained = _tangent_flows(self._ranges, self._impedances)
        self._lost: list[tuple[complex, Expression]] = []

    def of_line(
        self, name: str, block: Block, flows: tuple[Expression, Expression], squared_pu: Expression
    ) -> tuple[Expression, Expression] | None:
        """Add a line's loss, and return its kW and kvar, or None if it is negligible.

        The flows and the squared voltage are those at the line's middle.
        """
        rows, lost_kva = self._flows.rows[name], 0.0
        if not self._tangents[rows].any():
            return None
        impedance, scale = complex(self._impedances[rows[0]]), block.variable("squared_pu", None)
        block.require(scale == squared_pu)
        highest = (self._network.voltage_pu[1] / min(self._network.lines[name].ratio, 1)) ** 2
        for unit, row, flow in zip(("kw", "kvar"), rows, flows, strict=True):
            if not self._tangents[row].any():
                continue
            value = block.variable(f"lost_to_{unit}")
            at = np.unique(np.append(self._tangents[row], 0))
            slopes, intercepts = LIFT * abs(impedance) * np.array([2 * at, -(at**2)])
            is_trained = np.isin(at, self._tangents[row][self._is_trained[row]])
            for plane in np.flatnonzero(at):
                height = float(slopes[plane]) * flow + float(intercepts[plane]) * scale
                rule = block.pyomo.rules.add(value >= height)
                if not is_trained[plane]:
                    self._period.refinements.append(rule)
            low, high = self._ranges[row]
            self._period.piecewise.append(
                Piecewise(value, flow, scale, slopes, intercepts, (low, high), highest)
            )
            lost_kva += value
        block.prefer_less(2 * lost_kva)
        self._lost.append((direction := impedance / abs(impedance), lost_kva))
        return direction.real * lost_kva, direction.imag * lost_kva

    def close(self, drawn: list[Injection]) -> Injection:
        """Add the totals of the losses `drawn`, and return the slack injection that covers them.

        It is at the reference bus, and is only for losses that no device can supply.
        """
        block, lost = self._block, self._lost
        lost_kw = sum(direction.real * kva for direction, kva in lost)
        block.report(losses_kw=lost_kw)
        self._limit_slack([*self._period.injections, *drawn])

        # Reactive losses may go unsupplied, or a site with no reactive range would shed all load.
        unsupplied_kvar = 0.0
        for name, sign in (("inductive", 1), ("capacitive", -1)):
            if own := [abs(way.imag) * kva for way, kva in lost if sign * way.imag > 0]:
                kvar = block.variable(name)
                block.require(kvar <= sum(own))
                block.prefer_less(2 * kvar)
                unsupplied_kvar += sign * kvar
        block.report(unsupplied_kvar=unsupplied_kvar)

        short_kw = 0.0
        idle_kw = np.real(self._impedances) @ self._flows.circulating**2
        if idle_kw and lost:  # with every source down, a flow round a loop still has its loss
            most_kw = 2 * float(idle_kw) / self._network.voltage_pu[0] ** 2
            short_kw = block.variable("shortfall_kw", 0, most_kw)
            block.require(short_kw <= lost_kw)
            block.penalise("spill", block.plant, "spill_cost", short_kw * block.step_h)
            block.report_shortfall(shortfall_kw=short_kw)
        return self._period.site.plant.reference_bus, short_kw, unsupplied_kvar

    def _limit_slack(self, injections: list[Injection]) -> None:
        """Add valid inequalities, so that the relaxation that `adp` trains on overstates little.

        No loss is above its flow times its steepest slope, and no flow above what drives it.
        """
        impedances, flows = self._impedances, self._flows
        steepest = 2 * LIFT * np.abs(self._tangents).max(axis=1)
        gross = [(at, flows.injections.gross(each)) for at, each in flows.placed(injections)]
        for part in (np.real, np.imag):
            slopes = steepest * np.abs(part(impedances))
            weights = (slopes @ np.abs(flows.by_injection)).tolist()
            terms = [(weights[at], size) for at, size in gross if weights[at]]
            lost = [abs(float(part(way))) * kva for way, kva in self._lost if part(way)]
            if lost and all(size is not None for _, size in terms):
                most = pyo.quicksum(weight * size for weight, size in terms)
                self._block.require(sum(lost) <= most + float(slopes @ np.abs(flows.circulating)))


def _tangent_flows(ranges: np.ndarray, impedances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the flows (flow, tangent) at the tangents, zero-padded, and which training keeps.

    A geometric series runs down from each end of a flow's range until the loss no longer matters.
    So the error is the same share of any loss that does, and a short line costs few rows or none.
    """
    peaks = np.abs(ranges).max(axis=1) ** 2
    parts = np.abs([np.real(impedances), np.imag(impedances)])
    weights = (parts / np.maximum(parts @ peaks, 1e-300)[:, None]).max(axis=0)
    steps = np.arange(4 * len(WORTH))
    series = (ranges[:, :, None] / OVERHANG / TANGENT_RATIO**steps).reshape(len(ranges), -1)
    shares = weights[:, None] * series**2
    series[shares <= NEGLIGIBLE / max(np.count_nonzero(peaks), 1)] = 0
    worth = shares * np.resize(WORTH, series.shape[1])
    count = max(FEWEST_TRAINED, TRAINED_PER_SQUARE * int(series.any(axis=1).sum()))
    return series, worth >= np.sort(worth, axis=None)[-count:][0]
