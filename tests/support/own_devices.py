"""A battery, a car and a generator, written as a user would: from the public names alone."""

from microdispatch.data import Profile, Visit
from microdispatch.models import CustomDevice


class OwnBattery(CustomDevice):
    """It declares no role, and no field has the name of a built-in one."""

    floor_kwh: float = 0.0
    size_kwh: float
    start_kwh: float
    power_kw: float
    efficiency: float = 1.0
    wear: Profile = 0.0

    def build(self, block):
        charge, discharge = block.exclusive(
            "charge_kw", self.power_kw, "discharge_kw", self.power_kw
        )
        before, after = block.state(
            "energy_kwh", self.start_kwh, self.floor_kwh, self.size_kwh, stock=True
        )
        stored_kw = self.efficiency * charge - discharge / self.efficiency
        block.require(after == before + stored_kw * block.step_h)
        block.pay("maintenance", block.value(self.wear) * (charge + discharge) * block.step_h)
        block.prefer_less(2 * (discharge / self.efficiency**2 - charge))
        block.report(charge_kw=charge, discharge_kw=discharge, energy_kwh=after)
        block.inject(discharge - charge)

    def resized(self, size_kwh, power_kw):
        scale = size_kwh / self.size_kwh
        levels = {"floor_kwh": scale * self.floor_kwh, "start_kwh": scale * self.start_kwh}
        return self.model_copy(update={"size_kwh": size_kwh, "power_kw": power_kw, **levels})


class OwnCar(CustomDevice):
    size_kwh: float
    power_kw: float
    efficiency: float = 1.0
    stays: list[Visit]
    shortfall_cost: float = 10.0

    def build(self, block):
        car = block.visiting_store(self.stays, self.size_kwh, self.power_kw, self.efficiency)
        charge = block.variable("charge_kw", 0, self.power_kw)
        block.require(charge <= self.power_kw * car.is_there)
        short_kwh = car.store(self.efficiency * charge)
        block.penalise("vehicle_shortfall", self, "shortfall_cost", short_kwh)
        block.report(charge_kw=charge, energy_kwh=car.energy_kwh, plugged_in=car.is_there)
        block.report_shortfall(shortfall_kwh=short_kwh)
        block.inject(-charge)


class OwnTurbine(CustomDevice):
    max_kw: float

    def build(self, block):
        kw = block.variable("kw", 0, self.max_kw)
        block.report(kw=kw)
        block.inject(kw)
