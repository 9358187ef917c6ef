"""The public functions accept what is natural, and refuse the rest clearly."""

import pytest

from microdispatch import adp, app, data, models, studies
from microdispatch.data import InputError

ONE_CORE = studies.Compute(workers=1)


@pytest.fixture(scope="module")
def plan():
    return studies.schedule("solar_home", scenarios=4)


def test_a_case_may_be_named_and_a_schedule_stands_for_its_policy(plan, tmp_path):
    case = data.load_case("solar_home")
    assert plan.total_cost == studies.schedule(case, scenarios=4).total_cost
    assert studies.solve("solar_home").total_cost == studies.solve(case).total_cost
    assert studies.dispatch("solar_home", plan, case.forecast).total_cost == plan.total_cost
    assert studies.simulate("solar_home", plan, 4).mean_cost == pytest.approx(plan.expected_cost)
    study = studies.gap("solar_home", 2, {"mine": plan}, compute=ONE_CORE)
    assert study.summary["policies"]["mine"]["method"] == "adp"
    adp.save_policy(plan, tmp_path / "policy.json")
    assert adp.load_policy(tmp_path / "policy.json").fingerprint == plan.policy.fingerprint
    assert (
        len(models.horizon_model("solar_home", terminal=studies.terminal_cuts(case)).periods) == 24
    )
    assert app.check_case("solar_home").headline == app.check_case(case).headline


def test_a_step_takes_a_row_of_a_table(plan):
    controller, table = studies.Controller("solar_home", plan), plan.case.forecast
    expected = controller.step(table.index[0], table.iloc[0].to_dict())
    for row in (table.iloc[0], table.iloc[:1], table.reset_index().iloc[0]):
        assert controller.step(table.index[0], row) == expected


def test_what_happened_may_be_a_dict(plan):
    table = plan.case.forecast.assign(pv=0.0)
    expected = studies.dispatch(plan.case, plan, table).total_cost
    assert expected > plan.total_cost
    columns = table.to_dict("list")
    for actual in (columns, columns | {"pv": 0}, dict(table), {"time": table.index, **columns}):
        assert studies.dispatch(plan.case, plan, actual).total_cost == expected


def test_settings_may_be_a_dict():
    assert adp.train("solar_home", "myopic", {"seed": 3}).training.settings.seed == 3


class Misspelt(models.CustomDevice):
    def build(self, block):
        block.state("kwh", 0, 0, 1, rol=models.Stock())


def test_the_rest_is_refused_with_a_remedy(plan):
    misspelt = data.load_case("solar_home", extra_parts={"x": Misspelt()})
    case, time = plan.case, plan.case.times[0]
    for call, words in (
        (lambda: studies.schedule(case.plant), "a Plant is no case"),
        (lambda: studies.schedule("no_such_site"), "no such case file"),
        (lambda: studies.schedule(case, plan), "there is no policy"),
        (lambda: studies.dispatch(case, "adp"), "a str is no trained policy"),
        (lambda: studies.gap(case, 2, {"best": studies.solve(case)}), "is no trained policy"),
        (lambda: studies.step(case, plan, time, [1, 2]), "a list has no values by name"),
        (lambda: studies.step(case, plan, 0), "0 is no time"),
        (lambda: studies.schedule(case, "adp", {"sed": 1}), "sed"),
        (lambda: adp.train(case, "adp", 1), "is no Settings"),
        (lambda: studies.gap(case, 2, compute=1), "1 is no Compute"),
        (lambda: studies.ac_check("shuai2019", [1]), "a list is no dispatch table"),
        (lambda: studies.size("campus", [1], {"cost_per_kwh": 1}), "life_years"),
        (lambda: data.load_case("solar_home", extra_parts=[Misspelt()]), "no parts by name"),
        (lambda: data.load_case("solar_home", extra_parts={"x": Misspelt}), "no parts by name"),
        (lambda: studies.solve(misspelt), 'no option "rol"'),
        (lambda: studies.solve(case, [1, 2]), "a list is no table"),
        (lambda: studies.solve(case, {"pv": [1, 2]}), "There are 24 periods"),
    ):
        with pytest.raises(InputError, match=words):
            call()
