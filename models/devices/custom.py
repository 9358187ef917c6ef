"""Devices and constraints that users write themselves."""

from abc import abstractmethod

from ...data.schema.parts import CarrierDevice, CustomPart
from ..block import Block


class CustomConstraint(CustomPart):
    """Subclass this for a rule about other devices. Its fields are checked as a case's are."""

    @abstractmethod
    def build(self, block: Block) -> None:
        """State its variables, constraints, cost and state for one period."""


class CustomDevice(CustomConstraint, CarrierDevice):
    """Subclass this for a device, which has a `bus` and a `carrier`, and may inject power."""
