"""What earlier releases wrote must open and mean the same. Add folders here; never change one."""

import json
import shutil
from pathlib import Path

import pytest
from support.operating import opened

from microdispatch.adp import load_policy
from microdispatch.data import load_case
from microdispatch.studies import solve, step

RECORDS = sorted((Path(__file__).parent / "released").glob("*/*.record.json"))
STORES = sorted((Path(__file__).parent / "released").glob("*/store"))


def test_there_are_records():
    assert len(RECORDS) >= 6
    assert STORES


@pytest.mark.parametrize("path", RECORDS, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_a_released_case_policy_and_state_give_the_recorded_answer(path, monkeypatch):
    monkeypatch.syspath_prepend(path.parent)  # this installs any plugin that is there
    record = json.loads(path.read_text())
    case = load_case(path.parent / record["case"])
    answer = step(case, load_policy(path.parent / record["policy"]), **record["request"])
    assert (answer.status, answer.warnings) == ("optimal", [])
    assert answer.cost == pytest.approx(record["cost"], abs=1e-6)
    assert {name: answer.state[name] for name in record["state"]} == pytest.approx(
        record["state"], abs=1e-5
    )
    if "least_cost" in record:
        assert solve(case).total_cost == pytest.approx(record["least_cost"], rel=1e-6)


@pytest.mark.parametrize("store", STORES, ids=lambda path: path.parent.name)
def test_a_released_store_keeps_its_history_its_answers_and_its_plan(store, tmp_path):
    def no_new_plan(brief):
        raise RuntimeError("The stored one is to answer.")

    folder = shutil.copytree(store.parent, tmp_path / "copy")
    record = json.loads((folder / "steps.json").read_text())
    with opened(folder / "case.yaml", planner=no_new_plan) as operator:
        assert len(operator.journal.records["load"]) == record["readings"]
        assert len(operator.journal.memory.loop.last.x) == operator.site.program.width
        promised = {str(at): row for at, row in operator.view().nominations.items()}
        assert promised == record.get("nominations", {})
        assert operator.step(*record["last"]["request"]) == record["last"]["answer"]
        answer, expected = operator.step(*record["next"]["request"]), record["next"]["answer"]
        assert answer["method"] == "adp"
        assert answer["state"] == pytest.approx(expected["state"], abs=1e-5)
        assert operator.lately(operator.view().time_s)[-2].baseline_cost > 0
