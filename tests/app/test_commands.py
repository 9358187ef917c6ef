"""Each command writes what its Python function returns."""

import inspect
import io
import json
import re
import shutil
import subprocess
import sys
from dataclasses import fields
from pathlib import Path

import jsonschema
import pandas as pd
import pytest
import yaml
from support.highs_pool import own_highs_pool  # noqa: F401

from microdispatch import app, studies
from microdispatch.adp import Settings, load_policy
from microdispatch.app.cli import comparing, live, operating, progress
from microdispatch.app.cli.flags import TrainingFlags
from microdispatch.app.cli.preparing import ReadFlags
from microdispatch.data import ReadOptions, case_for_day, example_names, load_case

POLICY = ("--policy", "out/policy.json")


def summary(folder="out"):
    return json.loads(Path(folder, "summary.json").read_text())


def default(function, name):
    return inspect.signature(function).parameters[name].default


def test_help_and_version_load_nothing_heavy():
    script = """
import sys
from microdispatch.app.cli import app
for arguments in (["--help"], ["--version"], ["schedule", "--help"], ["serve", "--help"]):
    assert app(arguments, standalone_mode=False) == 0
heavy = {"numpy", "pandas", "pyomo", "highspy", "scipy", "plotly", "fastapi", "microdispatch.data"}
print("Loaded:", sorted(heavy & sys.modules.keys()))
"""
    printed = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert re.search(r"^microdispatch \d+\.\d+", printed, re.MULTILINE)
    assert printed.endswith("Loaded: []\n")


def test_flags_and_their_defaults_are_the_librarys():
    assert [each.name for each in fields(TrainingFlags)] == list(Settings.model_fields)
    assert [each.name for each in fields(ReadFlags)] == list(ReadOptions.model_fields)
    assert TrainingFlags().settings() == Settings()
    assert default(studies.gap, "scenarios") == comparing.GAP_DAYS
    assert default(studies.simulate, "scenarios") == comparing.SIMULATED_DAYS
    assert default(comparing.gap, "policies") == ",".join(default(studies.gap, "policies"))
    assert default(comparing.backtest, "policies") == ",".join(
        default(studies.backtest, "policies")
    )
    for command, function in [(operating.solve, studies.solve), (live.step, studies.Controller)]:
        assert default(command, "time_limit_s") == default(function, "time_limit_s")
    for name in ("training_days", "test_days", "spread_days"):
        assert default(comparing.paper, name) == default(studies.paper_experiments, name)


def test_every_public_name_loads():
    assert all(callable(getattr(app, name)) for name in app.__all__)
    assert not hasattr(app, "no_such_name")


@pytest.mark.parametrize(
    ("kind", "section"),
    [
        ("home", "Temperature: hot_water"),
        ("commercial", "vans"),
        ("island", "Emissions"),
        ("chp", "Balance of heat"),
        ("hydrogen", "Balance of hydrogen"),
    ],
)
def test_each_site_of_init_runs_as_it_is(cli, tmp_path, kind, section):
    cli("init", tmp_path, "--site", kind)
    said = cli("schedule", tmp_path / "case.yaml", "--scenarios", 4, "--out", tmp_path / "out")
    assert "Warning" not in said.stderr
    assert section in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


def test_init_never_overwrites(cli, tmp_path, contents):
    (tmp_path / "actual.csv").write_text("mine")
    assert "actual.csv: it exists already" in cli("init", tmp_path, status=2).stderr
    assert contents(tmp_path) == {"actual.csv": b"mine"}


def test_the_template_fits_the_schema_beside_it(cli, site):
    schema, text = json.loads(cli("schema").stdout), Path("case.yaml").read_text()
    assert text.startswith("# yaml-language-server: $schema=case.schema.json")
    assert json.loads(Path("case.schema.json").read_text()) == schema
    jsonschema.validate(yaml.safe_load(text), schema)
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(yaml.safe_load(text.replace("max_kwh", "size")), schema)


def test_everything_commented_in_the_template_works(cli, site):
    text = re.sub(r"(?m)^( *)# ( *\w+:( |$))", r"\1\2", Path("case.yaml").read_text())
    document = yaml.safe_load(text)
    document["grid"]["bus"] = "gate"
    for group in ("generators", "renewables", "storages", "loads", "flexible_loads"):
        for device in document[group].values():
            device["bus"] = "hall"
    Path("case.yaml").write_text(yaml.safe_dump(document))
    said = cli("check", "case.yaml").stdout
    for words in ("diesel.on", "vans", "reserve", "2 buses", "History", "Random failures"):
        assert words in said


def test_check_says_what_was_understood(cli, site):
    result, load_kw = cli("check", "case.yaml"), pd.read_csv("forecast.csv")["load"]
    assert "24 periods of 60 minutes, from 2026-06-10T00:00:00+02:00" in result.stdout
    assert f"load: {load_kw.min():g} to {load_kw.max():g}" in result.stdout
    assert "battery.energy_kwh: 100" in result.stdout
    assert "As stated" in result.stdout
    assert not result.stderr


def test_check_takes_a_case_with_only_a_history(cli, site):
    document = yaml.safe_load(Path("case.yaml").read_text()) | {"history": "history.csv"}
    del document["forecast"], document["uncertainty"]
    Path("case.yaml").write_text(yaml.safe_dump(document))
    assert "Learned from the history before each day" in cli("check", "case.yaml").stdout
    assert "from 2026-06-01T00:00" in cli("check", "case.yaml", "--day", "2026-06-01").stdout


def test_check_warns_of_reactive_demand_that_nothing_meets(cli, tmp_path):
    example = load_case("shuai2019").file
    text = example.read_text().replace("shuai2019.csv", str(example.with_suffix(".csv")))
    (tmp_path / "case.yaml").write_text(text.replace(", kvar: [-60, 60]", ""))
    assert "power factor of load3" in cli("check", tmp_path / "case.yaml").stderr
    assert not cli("check", "shuai2019").stderr


def test_users_text_is_not_markup(cli, site, edit):
    edit("case.yaml", "name: my site", "name: '[/bold] [red]x'")
    assert "[/bold] [red]x" in cli("check", "case.yaml").stdout


def test_examples_lists_files_that_exist(cli):
    listed = dict(line.split(maxsplit=1) for line in cli("examples").stdout.splitlines())
    assert list(listed) == example_names()
    assert all(Path(path).is_file() for path in listed.values())


def test_series_prints_utc_and_keeps_notes_apart(cli, tmp_path):
    rows = ["01/02/2024 01:00;A;1,5", "01/02/2024 01:00;B;9", "01/02/2024 02:00;A;2,5"]
    (tmp_path / "export.csv").write_text("\n".join(["stamp;zone;power", *rows]))
    flags = "--column power --timezone Europe/Berlin --stamps end --date-order dmy --where zone=A"
    result = cli("series", tmp_path / "export.csv", *flags.split(), "--unit", "MW")
    assert pd.read_csv(io.StringIO(result.stdout)).to_dict("list") == {
        "time": ["2024-01-31T23:00:00+00:00", "2024-02-01T00:00:00+00:00"],
        "power": [1500, 2500],
    }
    assert "Europe/Berlin" in result.stderr


def test_schedule_writes_its_outputs_and_no_checkpoints(site):
    names = {path.name for path in Path("out").iterdir()}
    assert names >= {"policy.json", "schedule.csv", "summary.json", "report.html"}
    assert not any(name.startswith(".") for name in names)
    assert pd.read_csv("out/schedule.csv")["cost"].sum() == pytest.approx(summary()["total_cost"])


def test_training_flags_reach_the_policy(cli, site):
    flags = "--seed 3 --iterations 2 --time-limit 500 --risk-weight 0.5 --risk-tail 0.2"
    more = "--mpc-hours 3 --segments 5 --step-size 7 --algorithm sddp --method spar --scenarios 2"
    cli("schedule", "case.yaml", *flags.split(), *more.split())
    policy = load_policy("out/policy.json")
    assert policy.method == "spar"
    assert list(policy.training.settings.model_dump().values()) == [
        3,
        2,
        500,
        0.5,
        0.2,
        3,
        5,
        7,
        "sddp",
    ]


def test_solve_is_no_dearer_than_dispatch(cli, site):
    said = cli("solve", "case.yaml", "--actual", "actual.csv", "--out", "best").stdout
    cli("dispatch", "case.yaml", *POLICY, "--actual", "actual.csv")
    best, ours = summary("best"), summary()
    assert f"{best['total_cost']:.2f} EUR" in said
    net = [each["total_cost"] - each["leftover_value"] for each in (best, ours)]
    assert net[0] <= net[1] + 1e-6
    assert load_policy("out/policy.json").method == "adp"


def test_a_day_of_the_history(cli, site):
    history = ("--history", "history.csv")
    cli("solve", "case.yaml", "--day", "2026-06-01", *history)
    day = case_for_day(load_case("case.yaml", history="history.csv"), "2026-06-01")
    assert summary()["total_cost"] == studies.solve(day).total_cost
    cli("schedule", "case.yaml", "--day", "2026-06-01", "--method", "myopic", *history)
    cli("dispatch", "case.yaml", *POLICY, *history)
    happened = pd.read_csv("history.csv").query("time.str.startswith('2026-06-01')")
    assert pd.read_csv("out/dispatch.csv")["site.kw"].tolist() == happened["load"].tolist()


def test_simulate_gives_the_librarys_numbers(cli, site):
    case, policy = load_case("case.yaml"), load_policy("out/policy.json")
    cli("simulate", "case.yaml", *POLICY, "--scenarios", 7, "--seed", 4, "--workers", 1)
    assert summary()["mean_cost"] == studies.simulate(case, policy, 7, seed=4).mean_cost


def test_a_scenario_file_is_tested_on_or_trained_on(cli, site):
    days = [pd.read_csv(f"{name}.csv").assign(scenario=name) for name in ("forecast", "actual")]
    pd.concat(days).to_csv("days.csv", index=False)
    planned = summary()["total_cost"]
    cli("simulate", "case.yaml", *POLICY, "--scenario-file", "days.csv")
    costs = pd.read_csv("out/costs.csv", index_col="scenario")["cost"]
    assert costs["forecast"] == pytest.approx(planned)

    said = cli("gap", "case.yaml", "--scenario-file", "days.csv", "--policies", "myopic, milp")
    assert list(summary()["policies"]) == ["myopic", "milp", "no_storage"]
    assert f"{summary()['policies']['myopic']['mean_gap']:.2%}" in said.stdout

    days[0].to_csv("certain.csv", index=False)
    cli("schedule", "case.yaml", "--scenario-file", "certain.csv", "--scenarios", 5)
    assert summary()["expected_cost"] == pytest.approx(summary()["total_cost"])


def test_revising_from_an_answer_of_step(cli, site):
    request = {"time": "2026-06-10 11:00", "state": {"battery.energy_kwh": 40}}
    answer = cli("step", "case.yaml", *POLICY, stdin=json.dumps(request)).stdout
    Path("answer.json").write_text(answer)
    revision = ("--start", "2026-06-10 12:00", "--state", "answer.json", "--forecast", "actual.csv")
    cli("schedule", "case.yaml", *revision, "--scenarios", 2)
    plan = pd.read_csv("out/schedule.csv")
    assert plan["site.kw"].tolist() == pd.read_csv("actual.csv")["load"][12:].tolist()
    first = plan.iloc[0]
    stored_kwh = 0.95 * first["battery.charge_kw"] - first["battery.discharge_kw"] / 0.95
    before_kwh = json.loads(answer)["state"]["battery.energy_kwh"]
    assert first["battery.energy_kwh"] == pytest.approx(before_kwh + stored_kwh)


def test_paper(cli, site):
    cli("paper", "hydro_thermal", "--training-days", 2, "--test-days", 2, "--spread-days", 2)
    assert summary()["case"] == "hydro_thermal"
    assert pd.read_csv("out/convergence.csv")["iteration"].max() == 2


def test_a_planners_example_runs(cli, site):
    Path("own.yaml").write_text(cli("plan", "net-load-balancing", "--example").stdout)
    said = cli("plan", "net-load-balancing", "own.yaml", "--out", "plan").stdout
    assert sorted(said.splitlines()[-1].removeprefix("Wrote to plan: ").split(", ")) == sorted(
        path.name for path in Path("plan").iterdir()
    )
    assert list(Path("plan").glob("*.csv"))


def test_an_imported_network_solves_and_passes_through_the_ac_check(cli, site):
    pandapower = pytest.importorskip("pandapower")
    network = pandapower.create_empty_network()
    gate, hall = pandapower.create_buses(network, 2, 0.4)
    pandapower.create_ext_grid(network, gate)
    pandapower.create_line(network, gate, hall, 0.1, "NAYY 4x150 SE")
    pandapower.create_load(network, hall, 0.05, 0.01)
    pandapower.to_json(network, "network.json")
    cli("import", "pandapower", "network.json", "--out", "imported")
    cli("solve", "imported/case.yaml", "--ac-check", "--out", "solved")
    assert pd.read_csv("solved/dispatch.csv")["grid.import_kw"][0] == pytest.approx(50)
    assert summary("solved")["ac_check"]
    assert list(Path("solved").glob("ac_*.csv"))


def test_the_ac_check_follows_each_dispatch(cli, site):
    pytest.importorskip("pandapower")
    line = {"from": "gate", "to": "hall", "r_ohm": 0.02, "x_ohm": 0.01}
    document = {
        "forecast": {"file": "forecast.csv", "step_minutes": 720},
        "history": {"file": "history.csv", "step_minutes": 720},
        "network": {"base_kv": 0.4, "lines": {"feeder": line}},
        "grid": {"bus": "gate", "import_kw": 150, "export_kw": 0, "price": "price"},
        "loads": {"site": {"bus": "hall", "demand": "load"}},
    }
    Path("case.yaml").write_text(yaml.safe_dump(document))
    for command, table in [
        ("schedule --day 2026-06-01 --method myopic --scenarios 2", "schedule"),
        ("dispatch --policy out/policy.json", "dispatch"),
        ("backtest --from 2026-06-02 --to 2026-06-03 --policies myopic", "dispatch_myopic"),
    ]:
        assert "In AC" in cli(*command.split(), "case.yaml", "--ac-check").stdout
        checked, dispatched = pd.read_csv("out/ac_check.csv"), pd.read_csv(f"out/{table}.csv")
        assert checked["time"].equals(dispatched["time"])
        losses_kwh = 12 * (checked["slack_kw"] - dispatched["grid.import_kw"]).sum()
        assert summary()["ac_check"]["losses_kwh"] == pytest.approx(losses_kwh)


@pytest.mark.parametrize("terminal", [True, False])
def test_progress_goes_to_standard_error(capsys, monkeypatch, terminal):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(progress, "LOG_EVERY_S", 0)
    with progress.showing_progress("Working") as show:
        show("[/odd] days", 1, 2)
    printed = capsys.readouterr()
    assert "[/odd] days" in printed.err
    assert not printed.out


@pytest.mark.usefixtures("own_highs_pool")
def test_export_and_another_solver(cli, site):
    cli("export", "case.yaml", "models/day.lp")
    assert [path.name for path in Path("models").iterdir()] == ["day.lp"]
    assert ".mps or .lp" in cli("export", "case.yaml", "day.txt", status=2).stderr

    cli("solve", "case.yaml", "--out", "ours")
    cli("solve", "case.yaml", "--solver", "appsi_highs", "--out", "other")
    ours, other = (pd.read_csv(f"{folder}/dispatch.csv") for folder in ("ours", "other"))
    assert other["cost"].sum() == pytest.approx(ours["cost"].sum())
    assert other["marginal_price"].isna().all()

    refusal = cli("solve", "case.yaml", "--solver", "glpsol", status=2).stderr
    assert '--solver: Pyomo knows no solver "glpsol". Did you mean "glpk"?' in refusal
    if not shutil.which("gams"):
        assert (
            "not installed" in cli("solve", "case.yaml", "--solver", "gams:cplex", status=2).stderr
        )
