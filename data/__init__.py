"""Cases, their tables, and the bundled examples."""

from .case import Case
from .devices import (
    Commitment,
    DemandCharge,
    FlexibleLoad,
    Generator,
    Grid,
    Load,
    Profile,
    Renewable,
    Reserve,
    Storage,
)
from .errors import InputError
from .history import case_for_day
from .loading import build_case, example_names, load_case, with_scenarios
from .network import Line, Network
from .pandapower_import import ImportedNetwork, import_pandapower
from .plant import CaseFile, Plant, Uncertainty
from .tables import ReadOptions, Table, read_series

__all__ = [
    "Case",
    "CaseFile",
    "Commitment",
    "DemandCharge",
    "FlexibleLoad",
    "Generator",
    "Grid",
    "ImportedNetwork",
    "InputError",
    "Line",
    "Load",
    "Network",
    "Plant",
    "Profile",
    "ReadOptions",
    "Renewable",
    "Reserve",
    "Storage",
    "Table",
    "Uncertainty",
    "build_case",
    "case_for_day",
    "example_names",
    "import_pandapower",
    "load_case",
    "read_series",
    "with_scenarios",
]
