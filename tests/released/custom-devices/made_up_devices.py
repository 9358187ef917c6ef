"""A made-up plugin. The dist-info folder beside it registers its types."""

from pydantic import Field

from microdispatch.data import Profile
from microdispatch.models import Block, CustomConstraint, CustomDevice


class Pump(CustomDevice):
    """Fills a cistern, from which water is drawn. Both are in kWh of pumping."""

    max_kw: float = Field(gt=0)
    cistern_kwh: float = Field(gt=0)
    draw: Profile

    def build(self, block: Block) -> None:
        before_kwh, stored_kwh = block.state("stored_kwh", 0, 0, self.cistern_kwh, stock=True)
        kw, dry_kw = block.variable("kw", 0, self.max_kw), block.variable("dry_kw")
        drawn_kw = block.value(self.draw, low=0)
        block.require(
            stored_kwh == before_kwh + (kw + dry_kw - drawn_kw) * block.step_h, dry_kw <= drawn_kw
        )
        block.inject(-kw)
        block.pay("dry", 5 * dry_kw * block.step_h)
        block.report(kw=kw, stored_kwh=stored_kwh)


class Cap(CustomConstraint):
    column: str
    most: float = Field(ge=0)

    def build(self, block: Block) -> None:
        block.require(block.column(self.column) <= self.most)
