"""One reader for every table that the product takes.

A file becomes cells (`files`, `formats`), its time columns become intervals in UTC (`times`), and
its numbers become series on those (`values`), which `loading` puts on one step.
"""

from .loading import Table, load_table, read_series
from .options import ReadOptions, SeriesSource, TableSource
from .scenarios import load_scenarios
from .zones import parse_time

__all__ = [
    "ReadOptions",
    "SeriesSource",
    "Table",
    "TableSource",
    "load_scenarios",
    "load_table",
    "parse_time",
    "read_series",
]
