"""The results page and the README's table are what their recorded figures give."""

import importlib
import shutil
from pathlib import Path
from types import SimpleNamespace

import pytest

ROOT = Path(__file__).parents[1]
PAGES = ROOT / "docs" / "results.md", ROOT / "README.md"


@pytest.fixture
def scripts(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    names = ("recorded_figures", "results_page", "rows")
    return SimpleNamespace(**{name: importlib.import_module(name) for name in names})


def written(scripts, record, folder):
    """The text of both pages, once they are written from a record."""
    copies = [Path(shutil.copy(page, folder)) for page in PAGES]
    scripts.results_page.write_pages(record, *copies)
    return [each.read_text(encoding="utf-8") for each in copies]


def test_the_pages_show_the_recorded_figures(scripts, tmp_path):
    pages = written(scripts, scripts.recorded_figures.read_record(), tmp_path)
    assert pages == [page.read_text(encoding="utf-8") for page in PAGES]


def test_every_row_has_every_policy_and_none_beats_foresight(scripts):
    for row, figures in scripts.recorded_figures.read_record().items():
        shares = scripts.results_page.shares(figures)
        assert set(shares) == {"adp", "mpc", "scenario_mpc", "rule", "myopic"}, row
        assert max(shares.values()) <= 1, row


def test_a_rerun_of_one_policy_replaces_and_marks_that_figure_alone(scripts, tmp_path):
    recorded, span = scripts.recorded_figures, scripts.rows.ROWS["home_test"].span
    copy, before = Path(shutil.copy(recorded.RECORD, tmp_path)), recorded.read_record()
    bills = [before["home_test"][name]["total_cost"] for name in ("no_storage", "milp")]
    rerun = dict.fromkeys(("unproved_cost", "penalties", "energy_not_served_kwh"), 0.0)
    rerun |= {"total_cost": sum(bills) / 2, "final_energy_kwh": {}, "currency": "USD"}
    rerun |= {"span": [span.first, span.last], "source": "other code"}
    saved = SimpleNamespace(of=lambda row: {"rule": rerun} if row == "home_test" else {})

    recorded.update_record(saved, copy)

    lines = zip(
        recorded.RECORD.read_text().splitlines(), copy.read_text().splitlines(), strict=True
    )
    assert [new.split(",")[:2] for old, new in lines if old != new] == [["home_test", "rule"]]
    page, _ = written(scripts, recorded.read_record(copy), tmp_path)
    (line,) = (each for each in page.splitlines() if each.startswith("| `home_test` |"))
    assert line.split(" | ")[5] == "0.500 ‡"
