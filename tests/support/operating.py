"""A made-up home to operate."""

import json
from contextlib import closing, contextmanager

import numpy as np
import pandas as pd

from microdispatch.adp import Settings
from microdispatch.operation.persistence.journal import Journal
from microdispatch.operation.persistence.store import Store
from microdispatch.operation.site import load_site
from microdispatch.operation.unattended.operator import Operator
from support.small import table

ZONE = "Europe/Berlin"
QUICK = Settings(iterations=2)
BATTERY = {"max_kwh": 10, "initial_kwh": 5, "charge_kw": 4, "discharge_kw": 4, "om_cost": 0.01}
GRID = {"import_kw": 20, "export_kw": 0, "price": "price"}
HOME = {
    "name": "home",
    "timezone": ZONE,
    "known_ahead": ["price"],
    "after_horizon": "similar_day",
    "grid": GRID,
    "storages": {"battery": BATTERY},
    "loads": {"house": {"demand": "load"}},
}


def made_up(start="2026-03-20", days=7):
    hours = np.arange(24 * days)
    wave, noise = np.sin(2 * np.pi * hours / 24), np.random.default_rng(0).random((2, len(hours)))
    return table(
        start, timezone=ZONE, load=1.5 - wave / 2 + noise[0], price=0.2 - wave / 10 + noise[1] / 50
    )


def write_home(folder, history=None, **fields):
    """The case file, with `fields` in place of its own."""
    if history is not None:
        history.to_csv(folder / "history.csv")
        fields = {"history": "history.csv"} | fields
    (folder / "case.yaml").write_text(json.dumps(HOME | fields))
    return folder / "case.yaml"


@contextmanager
def opened(case, settings=QUICK, **options):
    """An operator with hourly periods, which replays unless it is given a clock."""
    with closing(Store(case.parent / "store")) as store:
        site = load_site(case, None, 3600)
        yield Operator(site, Journal(store), settings, **({"clock": None} | options))


def seconds(stamp):
    return int(pd.Timestamp(stamp, tz=ZONE).timestamp())


def said(answer, words):
    return any(words in warning for warning in answer["warnings"])
