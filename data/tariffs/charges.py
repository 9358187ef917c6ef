"""What a case says about a demand charge or an allowance."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from ..calendars.schedules import ClockTable, Schedule, Window, as_table, numbers_in
from ..documents import Schema
from ..quantities import Amount, SignedAmount

MOST_RATCHET_MONTHS = 36
MOST_WEIGHT = 10


class PeakStep(Schema):
    """A band of the month's peak, and what the month then costs."""

    up_to_kw: Amount
    """The highest peak in this band."""
    cost: Amount
    """The whole charge for a month whose peak falls in it."""


class Ratchet(Schema):
    """A floor under the billed peak, from the peaks of past months."""

    share: float = Field(gt=0, le=1)
    """At least this share of the highest of those peaks is billed."""
    months: int = Field(ge=1, le=MOST_RATCHET_MONTHS)
    """How many past months count."""
    past_peaks_kw: list[Amount] = Field(default=[], max_length=MOST_RATCHET_MONTHS)
    """The peaks of the months before the horizon's first, latest first. Those left out are zero."""


class DemandCharge(Window):
    """A price on each calendar month's highest import, in the periods that count."""

    cost_per_kw: Amount = 0.0
    """Price of each kW by which the month's peak rises. Give this or `steps`."""
    billed_kw: Amount = 0.0
    """Peak already billed in the horizon's first month. Later months start from zero."""
    interval_minutes: Annotated[int, Field(ge=1, le=1440)] | None = None
    """The meter averages over this long, counted from midnight. Without it, over one step."""
    mean_of_daily_peaks: int = Field(default=1, ge=1, le=10)
    """Bill the mean of so many highest daily peaks. A day that has not come counts as zero."""
    steps: Annotated[list[PeakStep], Field(min_length=1, max_length=30)] | None = None
    """A monthly sum for the band in which the peak falls. The last must reach `import_kw`."""
    ratchet: Ratchet | None = None
    """A floor from the peaks of past months."""
    least_kw: Amount = 0.0
    """Every month is billed for at least this."""
    weight: float | Schedule = 1.0
    """Multiplies the import before the peak is taken, as where the night counts half."""

    def counts(self) -> ClockTable:
        """Return the weight of import at each time, which is zero outside the window."""
        window = self.table()
        return window if self.weight == 1 else window.multiplied_by(as_table(self.weight))

    @model_validator(mode="after")
    def _has_one_price(self) -> Self:
        if self.steps and self.cost_per_kw:
            raise ValueError("it has both cost_per_kw and steps. Make them two charges.")
        if not self.steps and "cost_per_kw" not in self.model_fields_set:
            raise ValueError("it has no price. Add cost_per_kw or steps.")
        if not all(0 <= each <= MOST_WEIGHT for each in numbers_in(self.weight)):
            raise ValueError(f"its weight is out of range. Give 0 to {MOST_WEIGHT}, such as 0.5.")
        if not self.counts().values.any():
            raise ValueError("its weight is zero whenever it counts. Raise it, or drop the charge.")
        for lower, upper in pairwise(self.steps or []):
            if upper.up_to_kw <= lower.up_to_kw or upper.cost < lower.cost:
                raise ValueError(
                    f"the step up to {upper.up_to_kw:g} kW is not above the one before it. "
                    "List steps by rising up_to_kw, with costs that never fall."
                )
        if self.interval_minutes and 1440 % self.interval_minutes:
            raise ValueError(
                f"a day is not a whole number of intervals of {self.interval_minutes} minutes. "
                "Give an interval_minutes such as 15, 30 or 60."
            )
        return self


class Allowance(Window):
    """So much energy in a window has the usual price, and what is beyond it has another."""

    direction: Literal["import", "export"] = "import"
    """Which energy it counts."""
    kwh_per_day: Amount | None = None
    """The energy for each calendar day. Give this or `kwh_per_month`."""
    kwh_per_month: Amount | None = None
    """The energy for each calendar month."""
    price_above: SignedAmount | Schedule
    """Beyond that, it replaces `price` or `export_price`. Factors, fees and VAT still apply."""
    initial_used_kwh: Amount = 0.0
    """What is already used of the horizon's first day or month."""

    @property
    def kwh(self) -> float:
        return self.kwh_per_day or self.kwh_per_month or 0.0

    @model_validator(mode="after")
    def _has_one_size(self) -> Self:
        if (self.kwh_per_day is None) == (self.kwh_per_month is None) or not self.kwh:
            raise ValueError("it needs one size. Give kwh_per_day or kwh_per_month, above zero.")
        return self
