"""One reader for every table that the product takes.

A file becomes cells (`files`, `layout`), its time columns become stamps on its own clock
(`stamps`) and then intervals in UTC (`clocks`, `timeline`), and its numbers become series on those
(`numbers`, `series`), which `loading` puts on one step.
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
