"""A Pyomo block for each kind of device."""

from functools import singledispatch

from ...data.errors import InputError
from ...data.schema import appliances, carriers, devices, generators, storages
from ...data.schema.parts import Part
from ...data.schema.vehicles import Vehicle
from ..block import Block
from .converter import add_converter
from .custom import CustomConstraint
from .flexible_load import add_flexible_load
from .generator import add_generator
from .grid import add_grid
from .inverter import add_inverter
from .load import add_load
from .renewable import add_renewable
from .reserve import add_reserve
from .storage import add_storage
from .supply import add_supply
from .thermal_load import add_thermal_load
from .vehicle import add_vehicle


@singledispatch
def add_part(part: Part, block: Block) -> None:
    """State a part's physics in its block."""
    raise TypeError(f"{type(part).__name__} must subclass CustomDevice or CustomConstraint")


add_part.register(devices.Grid, add_grid)
add_part.register(generators.Generator, add_generator)
add_part.register(devices.Renewable, add_renewable)
add_part.register(storages.Storage, add_storage)
add_part.register(devices.Load, add_load)
add_part.register(appliances.FlexibleLoad, add_flexible_load)
add_part.register(appliances.ThermalLoad, add_thermal_load)
add_part.register(Vehicle, add_vehicle)
add_part.register(devices.Inverter, add_inverter)
add_part.register(carriers.Supply, add_supply)
add_part.register(carriers.Converter, add_converter)
add_part.register(devices.Reserve, add_reserve)


@add_part.register
def _add_custom(part: CustomConstraint, block: Block) -> None:
    try:
        part.build(block)
    except InputError:
        raise
    except Exception as error:
        error.add_note(f'It arose in {type(part).__name__}.build, for "{block.name}".')
        raise
