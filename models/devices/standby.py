"""What a storage's electronics draw from the bus, whatever it does."""

from ...data.schema.storages import Storage
from ..block import Block
from ..declarations import Expression
from .common import is_switched_off


def add_standby(storage: Storage, block: Block, discharge_kw: Expression) -> None:
    """Draw `standby_kw` while the storage works, unless it is switched off, as in `no_storage`.

    Where nothing can supply that, it goes short, and the storage then cannot discharge. So it
    never serves a load with what it needs itself.
    """
    # In a block of its own, the draw is a load of the site and no part of the storage's ratings.
    own = block.named(f"{block.name}.standby")
    is_idle = is_switched_off(block)
    wanted_kw = 0.0 if is_idle else storage.standby_kw * block.status_of(block.name)
    most_kw = 0.0 if is_idle else storage.discharge_kw
    short_kw, giving_kw = own.exclusive("shortfall_kw", storage.standby_kw, "giving_kw", most_kw)
    own.require(short_kw <= wanted_kw, giving_kw == discharge_kw)
    own.inject(short_kw - wanted_kw)
    own.penalise("standby_shortfall", storage, "standby_shortfall_cost", short_kw * block.step_h)
    block.report(standby_kw=wanted_kw - short_kw)
    block.report_shortfall(standby_shortfall_kw=short_kw)
