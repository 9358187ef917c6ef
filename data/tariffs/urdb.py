"""A tariff of the OpenEI Utility Rate Database (URDB), read as its JSON is downloaded."""

from itertools import groupby, pairwise
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, ConfigDict, Field, model_validator

from ..calendars.schedules import MONTH_NAMES
from ..documents import Schema, load_json, validate
from ..errors import InputError
from ..quantities import Amount, SignedAmount
from .charges import MOST_RATCHET_MONTHS

MAX_TARIFF_BYTES = 20_000_000
NO_LIMIT = 1e30
"""A tier's limit from here up means none. Files write the last tier's as 1e38."""
_DESCRIPTIVE = frozenset(
    """label uri sector utility eiaid name country description source sourceparent approved
    is_default startdate enddate latest_update supersedes supercedes revisions servicetype
    basicinformationcomments energycomments demandcomments voltagecategory voltageminimum
    voltagemaximum phasewiring peakkwcapacitymin peakkwcapacitymax peakkwcapacityhistory
    peakkwhusagemin peakkwhusagemax peakkwhusagehistory demandunits fixedchargeeaaddl
    coincidentrateunit coincidentrateschedule _id ratename utilityname effectivedate demandmin
    demandmax energymin energymax sourcereference energytoulabels demandlabels coincidentsched
    coincidentrateunits isdefault servicemax demandhist energyhist voltagemin voltagemax""".split()  # noqa: SIM905
)
"""Fields that say who may take the tariff, or describe it in words, and set no charge."""

_NOTES = ("energyattrs", "demandattrs", "fixedattrs")
_OTHER_NAMES = {
    "energyratestrux": "energyratestructure",
    "energyweekdaysched": "energyweekdayschedule",
    "energyweekendsched": "energyweekendschedule",
    "demandratestrux": "demandratestructure",
    "demandweekdaysched": "demandweekdayschedule",
    "demandweekendsched": "demandweekendschedule",
    "flatdemandstrux": "flatdemandstructure",
    "demandrateunits": "demandrateunit",
    "flatdemandunits": "flatdemandunit",
    "energykeyvals": "energyattrs",
    "demandkeyvals": "demandattrs",
    "fixedkeyvals": "fixedattrs",
}
"""The names of the database's bulk download, and those of its API."""
_TIER_LISTS = ("energyRateTiers", "demandRateTiers", "flatDemandTiers")


def _in_usual_case(unit: Any) -> Any:
    """Return a unit as the URDB spells it. SAM takes any letter case, so edited files vary."""
    is_ours = isinstance(unit, str) and "kw" in unit.lower()
    return unit.lower().replace("kw", "kW") if is_ours else unit


Index = Annotated[int, Field(ge=0)]
Hours = Annotated[list[Index], Field(min_length=24, max_length=24)]
HourTable = Annotated[list[Hours], Field(min_length=12, max_length=12)]
DemandUnit = Annotated[Literal["kW", "kW daily"], BeforeValidator(_in_usual_case)]
EnergyUnit = Annotated[
    Literal["kWh", "kWh daily", "kWh/kW", "kWh/kW daily"], BeforeValidator(_in_usual_case)
]
SumUnit = Literal["$/day", "$/month", "$/year"]


class _Tier(Schema):
    max: Annotated[float, Field(gt=0)] | None = None
    rate: SignedAmount | None = None
    adj: SignedAmount | None = None
    sell: SignedAmount | None = None

    @property
    def price(self) -> float:
        return (self.rate or 0.0) + (self.adj or 0.0)

    @model_validator(mode="after")
    def _is_priced(self) -> Self:
        if self.rate is None and self.adj is None and self.sell is None:
            raise ValueError('the tier has no price. Give it a "rate", which may be 0.')
        return self


class EnergyTier(_Tier):
    unit: EnergyUnit = "kWh"
    """Of its `max`."""


class DemandTier(_Tier):
    unit: DemandUnit = "kW"

    @model_validator(mode="after")
    def _is_a_cost(self) -> Self:
        if self.price < 0:
            raise ValueError("the price of a peak is negative. Give zero or more.")
        return self


EnergyTiers = Annotated[list[EnergyTier], Field(min_length=1)]
DemandTiers = Annotated[list[DemandTier], Field(min_length=1)]


class UrdbTariff(Schema):
    """The fields that are billed, by the URDB's own names."""

    model_config = ConfigDict(extra="ignore")

    energyratestructure: list[EnergyTiers] = Field(default=[])
    energyweekdayschedule: HourTable | None = None
    energyweekendschedule: HourTable | None = None
    fueladjustmentsmonthly: Annotated[list[SignedAmount], Field(min_length=12, max_length=12)] = (
        Field(default=[0.0] * 12)
    )
    demandratestructure: list[DemandTiers] = Field(default=[])
    demandweekdayschedule: HourTable | None = None
    demandweekendschedule: HourTable | None = None
    flatdemandstructure: list[DemandTiers] = Field(default=[])
    flatdemandmonths: Annotated[list[Index], Field(min_length=12, max_length=12)] | None = None
    demandrateunit: DemandUnit = "kW"
    flatdemandunit: DemandUnit = "kW"
    demandwindow: int = Field(default=0, ge=0, le=1440)
    lookbackpercent: float = Field(default=0.0, ge=0, le=1)
    lookbackrange: int = Field(default=0, ge=0, le=MOST_RATCHET_MONTHS)
    fixedmonthlycharge: SignedAmount = 0.0
    fixedchargefirstmeter: SignedAmount | None = None
    fixedchargeunits: SumUnit | None = None
    minmonthlycharge: Amount = 0.0
    mincharge: Amount | None = None
    minchargeunits: SumUnit | None = None
    dgrules: str = ""

    @model_validator(mode="after")
    def _every_period_is_priced(self) -> Self:
        for structure, schedules in (
            ("energyratestructure", ("energyweekdayschedule", "energyweekendschedule")),
            ("demandratestructure", ("demandweekdayschedule", "demandweekendschedule")),
            ("flatdemandstructure", ("flatdemandmonths",)),
        ):
            periods = getattr(self, structure)
            for number, tiers in enumerate(periods):
                _check_tiers(tiers, f"{structure}.{number}")
            for name in schedules:
                _check_schedule(getattr(self, name), name, len(periods), structure)
        if not (self.energyratestructure or self.demandratestructure or self.flatdemandstructure):
            raise InputError(
                "it has no energy or demand rates", "Download the tariff with `detail=full`."
            )
        for amount, unit in (
            ("fixedchargefirstmeter", "fixedchargeunits"),
            ("mincharge", "minchargeunits"),
        ):
            if getattr(self, amount) and not getattr(self, unit):
                remedy = f'Add "{unit}": "$/month", "$/day" or "$/year".'
                raise InputError("it has no unit", remedy, place=amount)
        if self.demandwindow and 1440 % self.demandwindow:
            problem = "a day is not a whole number of such intervals"
            raise InputError(problem, "Give minutes, such as 15.", place="demandwindow")
        return self


def _check_tiers(tiers: list[EnergyTier] | list[DemandTier], place: str) -> None:
    """Refuse tiers that do not rise. Steps in kWh may lie within blocks in kWh/kW."""
    per_kw = ["/kW" in tier.unit for tier in tiers[:-1]]
    is_nested = len(set(per_kw)) > 1
    units = {tier.unit for tier in tiers[:-1] if "/kW" in tier.unit or not is_nested}
    if len(units) > 1 or (is_nested and not per_kw[0]):
        remedy = "Give them one unit, or start with a block in kWh/kW that holds steps in kWh."
        raise InputError("its tiers have different units", remedy, place=place)
    runs = [list(run) for _, run in groupby(tiers, lambda tier: is_nested and "/kW" in tier.unit)]
    for run in (*runs, [tier for tier in tiers if "/kW" in tier.unit]):
        if any(upper <= lower for lower, upper in pairwise(tier.max or np.inf for tier in run)):
            remedy = 'Give each but the last a higher "max".'
            raise InputError("its tiers do not rise", remedy, place=place)


def _check_schedule(schedule: list | None, name: str, count: int, structure: str) -> None:
    if schedule is None:
        if count:
            remedy = f"Add it, to say when each period of {structure} applies."
            raise InputError("This field is missing", remedy, place=name)
        return
    # A schedule of zeros beside no rates is how files say that there is no such charge.
    for month, *hour in np.argwhere(np.array(schedule) >= max(count, 1))[:1]:
        when = "".join(f" at {each:02}:00" for each in hour)
        raise InputError(
            f"{MONTH_NAMES[month]}{when} is in period {np.array(schedule)[month, *hour]}, "
            f"which {structure} does not have",
            "Add its rate there. Periods are numbered from 0.",
            place=name,
        )


def load_urdb(path: Path) -> tuple[UrdbTariff, list[str]]:
    """Return the tariff, and a warning for each unused field that may change the bill."""
    fields = _tariff_fields(load_json(path, limit_bytes=MAX_TARIFF_BYTES), path)
    unused = [
        name
        for name, value in fields.items()
        if name not in {*_DESCRIPTIVE, *_NOTES, *UrdbTariff.model_fields} and _has_nonzero(value)
    ]
    months = fields.get("lookbackmonths")
    is_every_month = not _has_nonzero(months) or (isinstance(months, list) and all(months))
    if fields.get("lookbackrange") and is_every_month:
        unused = [name for name in unused if name != "lookbackmonths"]
    elif fields.pop("lookbackpercent", None):
        unused.append("lookbackpercent")
    if fields.get("minchargeunits") == "$/year" and fields.pop("mincharge", None):
        unused.append("mincharge")
    for structure, unit in (
        ("demandratestructure", "demandrateunit"),
        ("flatdemandstructure", "flatdemandunit"),
    ):
        if structure not in fields:
            fields.pop(unit, None)
    tariff = validate(fields, UrdbTariff, path)
    flat_prices = [tier.price for tiers in tariff.flatdemandstructure for tier in tiers]
    units = [tier.unit for tiers in tariff.energyratestructure for tier in tiers]
    if tariff.lookbackpercent and not any(flat_prices) and not any("/kW" in each for each in units):
        unused.append("lookbackpercent")
    warnings = [f"{name[:60]} is not used, so the real bill may differ." for name in unused]
    if tariff.lookbackpercent and any(each[0].price for each in tariff.demandratestructure):
        warnings.append(
            "its ratchet is not applied to time-of-use demand, as the file does not say how. If "
            "the utility does so, move those charges from the file to `demand_charges`, each with "
            "a `ratchet`."
        )
    used = np.unique([tariff.energyweekdayschedule or 0, tariff.energyweekendschedule or 0])
    warnings += [
        f"period {number} of energyratestructure has a sell rate but no rate, so import is free."
        for number, tiers in enumerate(tariff.energyratestructure)
        if number in used and any(tier.rate is None and tier.adj is None for tier in tiers)
    ]
    if notes := [name for name in _NOTES if name in fields]:
        warnings.append(
            f"notes in words are not billed. Read {' and '.join(notes)} in it, and add any charge "
            "that applies to you as `import_fee`, `demand_charges` or `fixed_cost_per_month`."
        )
    return tariff, [f"{path.name}: {warning}" for warning in warnings]


def _tariff_fields(document: Any, path: Path) -> dict[str, Any]:
    """Return the non-empty fields of the document's one tariff, with names in lower case.

    Some versions of the database write them in camel case.
    """
    items = document.get("items", [document]) if isinstance(document, dict) else document
    if not isinstance(items, list) or not all(isinstance(each, dict) for each in items):
        raise InputError("this is not a URDB tariff", "Give its JSON as it is downloaded.", path)
    if len(items) != 1:
        labels = "".join(f" {str(each.get('label'))[:40]}," for each in items[:8])
        remedy = f"Download just one, by its label{':' + labels[:-1] if labels else ''}."
        raise InputError(f"it holds {len(items)} tariffs", remedy, path, "items")
    fields = {
        str(_OTHER_NAMES.get(name.lower(), name.lower())): value for name, value in items[0].items()
    }
    if len(fields) < len(items[0]):
        raise InputError(
            "a field appears twice, in different case or spelling", "Keep one of them.", path
        )
    return {
        name: _unwrapped(value) for name, value in fields.items() if value not in (None, "", [])
    }


def _unwrapped(value: Any) -> Any:
    """Return the bulk download's rate structures as lists of tiers, and all else as it is."""
    if isinstance(value, dict) and len(value) == 1:
        return next((value[name] for name in _TIER_LISTS if name in value), value)
    return list(map(_unwrapped, value)) if isinstance(value, list) else value


def _has_nonzero(value: Any) -> bool:
    """Return whether a nested value holds anything but zeros."""
    if isinstance(value, list | dict):
        return any(map(_has_nonzero, value.values() if isinstance(value, dict) else value))
    return bool(value)
