"""Units of series, and their conversion to kW and to prices per kWh."""

import re
import unicodedata
from dataclasses import dataclass
from typing import Literal

from ..errors import InputError

_KILOS = {"": 1e-3, "k": 1.0, "m": 1e3, "g": 1e6}
_HUNDREDTHS = re.compile(
    r"c|cts?|¢|p|pence|gbx|usc|[öøo]re|rp|gr|(\w{3,4}|[€$])[ -]?(cents?|ct)|cents?"
)
_RATE = re.compile(r"([kmg]?)wh ?/ ?(?:h|hour|([1-9]\d{0,3}) ?min(?:utes)?)")
_POWER = re.compile(r"([kmg]?)w")
_ENERGY = re.compile(r"([kmg]?)wh(?: ?/ ?(?:interval|period|step))?")
_PRICE = re.compile(r"([^/\d]*?) ?/ ?([kmg]?)wh")
_METER = re.compile(r"\b(cumulative|meter)\b")
_AT_THE_END = re.compile(r"[(\[]([^()\[\]]{1,20})[)\]]$|(?<!\d)[ _](?<!per )([kMG]Wh?|Wh)$")
_SPELLED_ENERGY = re.compile(
    r"(?<![a-z])(?:([kmg])w[ ·⋅*.-]?h(?:rs?)?|(?:(?:(k)ilo|(m)ega|(g)iga)[ _-]?)?watt[ _-]?"
    r"(?:hours?|stunden?|heures?|tim\w{1,4}|u[ur]\w{1,2}|tunti\w?|or[ae]))(?![a-z])",
    re.IGNORECASE,
)
_CYRILLIC_KWH = re.compile(r"кВт[ ·⋅*.-]?(ч|год)", re.IGNORECASE)
_ENERGY_WITHIN = re.compile(r"(?<![a-z\d])(?<!\d[ _-])[kmg]wh(?![a-z])", re.IGNORECASE)


@dataclass(frozen=True)
class Unit:
    """What a column measures, and the factor to kW, kWh or a price per kWh."""

    kind: Literal["power", "energy", "meter", "price"]
    factor: float


BASE_UNITS = {"power": "kW", "energy": "kWh", "meter": "cumulative kWh", "price": "per kWh"}
"""Of each kind, the unit whose factor is 1."""


def parse_unit(text: str) -> Unit:
    """Understand `MW`, `kWh`, `cumulative kWh`, `EUR/MWh`, `ct/kWh` and their like."""
    words, is_meter = _METER.subn("", text.casefold())
    words = " ".join(re.sub(r"\bper\b", "/", words).split())
    if energy := _ENERGY.fullmatch(words or ("kwh" if is_meter else "")):
        return Unit("meter" if is_meter else "energy", _KILOS[energy[1]])
    if not is_meter and (power := _POWER.fullmatch(words)):
        return Unit("power", _KILOS[power[1]])
    if not is_meter and (rate := _RATE.fullmatch(words)):
        return Unit("power", _KILOS[rate[1]] * 60 / int(rate[2] or 60))
    if not is_meter and (price := _PRICE.fullmatch(words)):
        money = price[1].strip(". ")
        in_hundredths = bool(_HUNDREDTHS.fullmatch(money)) or "GBp" in text
        if in_hundredths or money == "price" or (len(money) <= 4 and "wh" not in money):
            return Unit("price", (0.01 if in_hundredths else 1.0) / _KILOS[price[2]])
    raise InputError(
        f"The unit {text!r} is unknown",
        "Give W, kW or MW; Wh, kWh or MWh for energy per interval; `cumulative kWh` for a meter; "
        "or a price such as EUR/MWh, EUR/kWh or ct/kWh.",
    )


def parse_stated_unit(text: str) -> Unit:
    """As `parse_unit`, for what a program wrote. There `mW` is a thousandth of a watt."""
    unit = parse_unit(text)
    return Unit(unit.kind, 1e-6) if text in ("mW", "mWh") else unit


def unit_in_cell(text: str) -> str | None:
    """The unit that a text is, or that a label such as `Import (kWh)` or `KWH_DEL` holds."""
    text = _CYRILLIC_KWH.sub("kWh", unicodedata.normalize("NFKC", text).rstrip("."))
    if "w" not in text.lower() or len(text) > 200:
        return None
    text = _SPELLED_ENERGY.sub(_as_symbol, text)
    found = _AT_THE_END.search(text)
    within = [] if names_a_price(text) else _ENERGY_WITHIN.findall(text)
    units = [text, *filter(None, found.groups() if found else ()), *within * (len(within) == 1)]
    return next(filter(is_unit, units), None)


def _as_symbol(energy: re.Match[str]) -> str:
    """The usual symbol for such spellings as `kW·h`, `kWhr` and `KILOWATT_HOUR`."""
    if is_unit(energy[0]):
        return energy[0]
    prefix = next(filter(None, energy.groups()), "").upper().replace("K", "k")
    return f"{prefix}Wh"


def unit_in_name(name: str) -> str | None:
    """The unit that a column's name states."""
    found = re.search(r"(?:^|[\s(\[_])((?:[^\s(\[_/]*/)?[kMG]?Wh?)(?:$|[\s)\]])", name)
    return found[1] if found and is_unit(found[1]) else None


def _words(name: str) -> str:
    return re.sub(r"[\W_]+", " ", name.casefold().replace("/", " per "))


def names_a_price(name: str) -> bool:
    """Whether a name speaks of a price, a cost or another amount for each unit of energy."""
    return bool(re.search(r"\bper\b|price|cost|\brate\b|tariff|co2", _words(name)))


def energy_in_words(name: str) -> str | None:
    """The unit of energy that a column's name spells out, or writes in an unusual case."""
    if names_a_price(name):
        return None
    words = _words(name)
    found = re.search(r"\b(?:(k)ilo|(m)ega)? ?watt ?hours?\b", words)
    if not found and re.search(r"usage|consum|import|export|generat|produc|yield", words):
        found = re.search(r"\b(?:(k)|(m))wh\b", words)
    return found and ("kWh" if found[1] else "MWh" if found[2] else "Wh")


def is_unit(text: str) -> bool:
    """Whether `parse_unit` understands it."""
    try:
        parse_unit(text)
    except InputError:
        return False
    return True


def is_native(unit: str) -> bool:
    """Whether values in this unit need no conversion."""
    return parse_unit(unit) in (Unit("power", 1.0), Unit("price", 1.0))


def is_price(unit: str) -> bool:
    """Whether this unit is of money for energy."""
    return parse_unit(unit).kind == "price"
