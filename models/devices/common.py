"""What several devices share."""

from ...data.devices import FallibleDevice, ReactiveDevice
from ..block import Block, Expression


def up(block: Block, device: FallibleDevice) -> Expression:
    """1 while the device works and 0 while it has failed."""
    return block.value(f"{block.name}.up", 0, 1) if device.failure_rate_per_h > 0 else 1.0


def connect(block: Block, device: ReactiveDevice, kw: Expression, on: Expression = 1.0) -> None:
    """Inject `kw`, with any reactive power in the device's range while it is `on`."""
    low, high = device.kvar
    kvar = 0.0
    if block.plant.network and (low or high):
        if isinstance(on, float):
            kvar = block.variable("kvar", low * on, high * on)
        else:
            kvar = block.variable("kvar", None)
            block.require(kvar >= low * on, kvar <= high * on)
    block.inject(kw, kvar)
    if block.plant.network:
        block.report(kvar=kvar)
