"""What an operator knows of its sensors: how often they report, and which have died."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace

KEPT_GAPS = 10
PATIENCE = 3.0
"""Steps are overdue after this many of their usual gaps."""
LEAST_PATIENCE_S = 40.0
BLINK_S = 25.0
"""A sensor that gives no usable reading for up to this long is not yet dead."""


@dataclass(frozen=True)
class Sensors:
    """Its field names are stored keys. A sensor has the name of its series or state."""

    gaps_s: list[float] = field(default_factory=list)
    """The times between the latest steps."""
    read_s: dict[str, float] = field(default_factory=dict)
    """By sensor, the time of its last usable reading."""
    failing: list[str] = field(default_factory=list)
    """The sensors whose last report was null or could not be true, or that fell silent."""
    smoothed: dict[str, float] = field(default_factory=dict)
    """By series, a moving average of its readings over about a period."""
    lag_s: float = 0.0
    """How far the last step's stamp was behind our clock."""

    @property
    def patience_s(self) -> float:
        """How long after a step the next is overdue. It is unlimited until their pace is known."""
        if len(self.gaps_s) < 2:
            return float("inf")
        usual_s = sorted(self.gaps_s)[len(self.gaps_s) * 4 // 5]
        return max(PATIENCE * usual_s, LEAST_PATIENCE_S) + self.lag_s

    def after(
        self,
        time_s: float,
        gap_s: float | None,
        readings: Mapping[str, float],
        unusable: Collection[str],
        step_s: int,
    ) -> "Sensors":
        """Return them after a step, `gap_s` after the last, with those readings and null ones."""
        smoothed = dict(self.smoothed)
        for name, value in readings.items():
            weight = min((time_s - self.read_s.get(name, 0.0)) / step_s, 1.0)
            weight = 1.0 if weight > 0.9 or weight <= 0 else weight  # a whole period's mean stands
            smoothed[name] = weight * value + (1 - weight) * smoothed.get(name, value)
        silent = () if readings else self.read_s
        return replace(
            self,
            gaps_s=[*self.gaps_s, gap_s][-KEPT_GAPS:] if gap_s else self.gaps_s,
            read_s=self.read_s | dict.fromkeys(readings, time_s),
            failing=sorted({*self.failing, *unusable, *silent} - readings.keys()),
            smoothed=smoothed,
        )

    def dead(self, time_s: float, for_s: float = BLINK_S) -> list[str]:
        """Return the failing sensors that have given no reading for longer than `for_s`."""
        return [name for name in self.failing if time_s - self.read_s.get(name, 0.0) > for_s]
