"""The script in docs/extending.md, and what its parts must then do."""

import contextlib
import re
import runpy
import shutil
import tomllib
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from support.cold_solve import ColdSolver
from support.plugins import install

from microdispatch.adp import METHODS, load_policy, train
from microdispatch.adp.problem import Problem
from microdispatch.data import InputError, load_case
from microdispatch.data.cases.loading import EXAMPLES
from microdispatch.models import CustomDevice
from microdispatch.models.period import PeriodSolver
from microdispatch.studies import Compute, dispatch, gap, solve, step

PAGE = Path(__file__).parents[2] / "docs" / "extending.md"


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    """Run as `__main__`, so that workers cannot import its classes and must be sent them."""
    folder = tmp_path_factory.mktemp("extending")
    blocks = re.findall(r"```python\n(.*?)```", PAGE.read_text("utf-8"), re.DOTALL)
    (folder / "script.py").write_text("\n".join(blocks))
    with contextlib.chdir(folder):
        names = runpy.run_path("script.py", run_name="__main__")
    return SimpleNamespace(**names, policy=load_policy(folder / "policy.json"))


def check_parts(table, load_kw):
    heat_kwh = np.append(0, table["heater.heat_kwh"])
    gained_kwh = table["heater.kw"] + table["heater.cold_kw"] - 0.05 * load_kw
    assert heat_kwh[1:] == pytest.approx(0.98 * heat_kwh[:-1] + gained_kwh, abs=1e-6)
    assert table["line.L2.kw"].to_numpy() == pytest.approx(table["load4.kw"] + table["heater.kw"])
    assert (table["gas.kw"] - table["gas_quota.excess_kwh"]).sum() <= 500 + 1e-6


def test_the_milp_stores_heat_and_keeps_the_quota(page):
    table = page.best.table
    check_parts(table, page.case.forecast["load"].to_numpy())
    assert table["heater.heat_kwh"].max() == pytest.approx(60)
    assert table["gas.kw"].sum() == pytest.approx(500)


@pytest.mark.parametrize("method", METHODS)
def test_every_policy_keeps_their_rules(page, method):
    case = page.case
    found = dispatch(case, train(case, method, page.brief), case.forecast.reset_index())
    check_parts(found.table, case.forecast["load"].to_numpy())
    assert found.total_cost >= page.best.total_cost - 1e-6


def test_workers_give_the_numbers_of_one_process(page):
    alone = gap(page.case, scenarios=4, settings=page.brief, compute=Compute(workers=1))
    assert page.study.tables["costs"].equals(alone.tables["costs"])


def test_a_saved_policy_steps_from_their_state(page):
    state, setpoints = page.answer.state, page.answer.setpoints
    assert state["heater.heat_kwh"] == pytest.approx(0.98 * 40 + setpoints["heater.kw"] - 10)
    assert state["gas_quota.left_kwh"] == pytest.approx(150 - setpoints["gas.kw"])
    parts = {**page.case.extra_parts, "gas_quota": page.Quota(column="gas.kw", quota_kwh=900)}
    with pytest.raises(InputError, match=r"gas_quota\.quota_kwh"):
        step(replace(page.case, extra_parts=parts), page.policy, page.answer.time)


def test_the_case_file_with_the_plugin_is_the_same_case(page, tmp_path, monkeypatch):
    blocks = re.findall(r"```(\w+)\n(.*?)```", PAGE.read_text("utf-8"), re.DOTALL)
    last = dict(blocks)
    (tmp_path / "my_devices.py").write_text(blocks[0][1] + blocks[1][1])
    project = tomllib.loads(last["toml"])["project"]
    install(tmp_path, project["name"], **project["entry-points"]["microdispatch.devices"])
    monkeypatch.syspath_prepend(tmp_path)
    shutil.copy(EXAMPLES / "shuai2019.csv", tmp_path)
    (tmp_path / "case.yaml").write_text((EXAMPLES / "shuai2019.yaml").read_text() + last["yaml"])
    case = load_case(tmp_path / "case.yaml")
    found, expected = (
        dispatch(each, page.policy, case.forecast.reset_index()) for each in (case, page.case)
    )
    assert found.table.equals(expected.table)


def test_the_fast_path_matches_cold_solves(page):
    problem, cold, future = (
        Problem.of(page.case),
        ColdSolver(page.case),
        page.policy.value_functions[8],
    )
    program, random = problem.program, np.random.default_rng(0)
    low, high = program.space.gather("low"), program.space.gather("high")
    values = problem.errors.test_days(0, range(100), problem.periods)[:, 8]
    states = random.uniform(low, high, (100, len(low)))
    inputs = program.inputs(states, values, problem.timeline.timetables[8])
    found = PeriodSolver(program).solve(inputs, future, np.zeros(100, int))
    least = [cold.objective(each, future.cuts(0), integral=True) for each in inputs[-4:]]
    assert found.objective[-4:] == pytest.approx(least, rel=1e-7)


class Squared(CustomDevice):
    def build(self, block):
        block.require(block.variable("kw") ** 2 <= 4)


class Unloaded(CustomDevice):
    def build(self, block):
        block.inject(block.value("tide"))


class Capped(CustomDevice):
    kw: float

    def build(self, block):
        block.require(block.value(self.kw) >= 0, block.value(self.kw) <= 4)


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"fine": Capped(bus="4", kw=3), "mine": Capped(bus="4", kw=5)}, "mine: .*never hold"),
        ({"mine": Squared(bus="4")}, "mine: .*not linear in kw"),
        ({"mine": Unloaded(bus="4")}, 'mine: the series "tide" is not loaded'),
        ({"mine": Squared()}, "mine: it has no bus"),
        ({"gas": Squared(bus="4")}, '"gas" is taken'),
    ],
)
def test_mistakes_are_refused(parts, message):
    with pytest.raises(InputError, match=message):
        solve(load_case("shuai2019", extra_parts=parts))
