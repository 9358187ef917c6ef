"""What an operator of the plant has asked for, whatever it costs."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Override:
    """Some setpoints and backup levels that hold until a time."""

    until_s: float
    setpoints: dict[str, float] = field(default_factory=dict)
    """By result column."""
    backup_kwh: dict[str, float] = field(default_factory=dict)
    """By storage."""
    is_insistent: bool = False
    """Whether it outweighs the value functions that were trained for it, and so cannot wait."""
