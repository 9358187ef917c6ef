"""Bad input exits 2 with the place and the remedy, and leaves earlier outputs whole."""

import sys
from pathlib import Path

import pytest

from microdispatch import studies

ISLANDED_BUS = """
network:
  base_kv: 0.4
  lines:
    near: {from: a, to: b, r_ohm: 0.1, x_ohm: 0.1}
    far: {from: c, to: d, r_ohm: 0.1, x_ohm: 0.1}
grid: {bus: a, import_kw: 10, export_kw: 0, price: price}
loads: {site: {bus: d, demand: load}}
forecast: forecast.csv
"""
POLICY = "--policy out/policy.json"


@pytest.fixture
def refused(cli, site, contents):
    """The message with which a command is refused."""
    before = contents("out")

    def run(command, stdin=None, status=2):
        result = cli(*command.split(), stdin=stdin, status=status)
        assert not result.stdout
        assert contents("out") == before
        return result.stderr

    return run


@pytest.mark.parametrize(
    ("file", "old", "new", "place", "remedy"),
    [
        ("case.yaml", "max_kwh:", "max_kwhh:", "storages.battery.max_kwh", "Did you mean"),
        ("case.yaml", "currency: EUR", "currency: EUR\ncurrency: USD", "line 9", "Keep one"),
        ("case.yaml", "initial_kwh: 100", "initial_kwh: 900", "storages.battery", "Change it"),
        ("case.yaml", "import_kw: 150", "import_kw: .nan", "grid.import_kw", "number"),
        ("forecast.csv", "load", "laod", "no column 'load'", "Did you mean 'laod'"),
        ("forecast.csv", "01:00,", "01:00,NaN,0,0.1\n2026-06-09 23:00,", "line 3", "gaps"),
    ],
)
def test_a_faulty_case(refused, edit, file, old, new, place, remedy):
    edit(file, old, new)
    for command in ("check", "solve", "schedule"):
        message = refused(f"{command} case.yaml")
        assert file in message
        assert place in message
        assert remedy in message


def test_a_bus_that_is_cut_off(refused):
    Path("case.yaml").write_text(ISLANDED_BUS)
    message = refused("solve case.yaml")
    assert "network.lines" in message
    assert "Add a line" in message


@pytest.mark.parametrize("command", ["dispatch --actual actual.csv", "simulate", "step", "serve"])
def test_a_policy_for_another_plant(refused, edit, command):
    edit("case.yaml", "max_kwh: 200", "max_kwh: 300")
    message = refused(f"{command} case.yaml {POLICY}")
    for words in ("policy.json", "case.yaml", "storages.battery.max_kwh", "run `schedule`"):
        assert words in message


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("schedule case.yaml --seed -1", "--seed"),
        ("schedule case.yaml --iterations 0", "--iterations"),
        ("schedule case.yaml --time-limit nan", "--time-limit"),
        ("schedule case.yaml --risk-weight 2", "--risk-weight"),
        ("schedule case.yaml --risk-tail 0", "--risk-tail"),
        ("schedule case.yaml --mpc-hours -1", "--mpc-hours"),
        ("schedule case.yaml --segments many", "--segments"),
        ("schedule case.yaml --step-size 0", "--step-size"),
        ("schedule case.yaml --workers 0", "--workers"),
        ("schedule case.yaml --method magic", "--method"),
        ("schedule case.yaml --start 2031-01-01T00:00", "--start"),
        ("schedule case.yaml --start noon", "--start"),
        ("schedule case.yaml --state out/summary.json", "summary.json"),
        ("schedule case.yaml --day 2026-06-01", "--history"),
        ("schedule case.yaml --day June --history history.csv", "--day"),
        ("schedule case.yaml --ac-check", "no network"),
        ("schedule case.yaml --out case.yaml/results", "cannot be written"),
        ("solve case.yaml --time-limit 0", "--time-limit"),
        ("solve nowhere.yaml", "shuai2019"),
        ("gap case.yaml --policies adp,magic", "--policies"),
        ("gap case.yaml --scenarios 0", "--scenarios"),
        ("gap case.yaml --scenarios 99999999999", "--scenarios"),
        ("gap case.yaml --scenarios 2 --scenario-file days.csv", "Give one"),
        ("backtest case.yaml --from 2026-06-01 --to later", "--to"),
        ("backtest case.yaml --from 2020-01-01 --to 2020-01-02 --history history.csv", "2026-05"),
        ("dispatch case.yaml", "--policy"),
        (f"dispatch case.yaml {POLICY}", "--actual"),
        (f"dispatch case.yaml {POLICY} --actual history.csv", "no row for 2026-06-10"),
        ("simulate case.yaml --policy out/summary.json", "not a policy"),
        ("series forecast.csv --column load --stamps middle", "--stamps"),
        ("series forecast.csv --column load --unit furlongs", "--unit"),
        ("series forecast.csv --column load --step-minutes 0", "--step-minutes"),
        ("series forecast.csv --column load --where nothing", "--where"),
        ("plan magic", "load-shedding"),
        ("import pandapower case.schema.json", "case.schema.json"),
    ],
)
def test_a_faulty_flag(refused, command, words):
    assert words in refused(command)


def test_a_state_with_an_unknown_name(refused):
    Path("state.json").write_text('{"batery.energy_kwh": 50}')
    message = refused("schedule case.yaml --state state.json")
    assert "state.json" in message
    assert 'Did you mean "battery.energy_kwh"' in message


def test_a_request_with_an_unknown_key(refused):
    message = refused(f"step case.yaml {POLICY}", '{"time": "2026-06-10 00:00", "value": {}}')
    assert "standard input, value" in message
    assert "values" in message


def test_a_long_path_stays_on_one_line(refused):
    path = "/".join(["a-long-folder-name"] * 12) + ".yaml"
    assert path in refused(f"check {path}")


@pytest.mark.parametrize(
    ("package", "extra", "command"),
    [
        ("fastapi", "serve", f"serve case.yaml {POLICY}"),
        ("distributed", "cluster", "gap case.yaml --cluster tcp://127.0.0.1:0"),
        ("pandapower", "pandapower", "solve shuai2019 --ac-check"),
        ("pandapower", "pandapower", "import pandapower network.json"),
    ],
)
def test_a_missing_extra_is_named(refused, monkeypatch, package, extra, command):
    monkeypatch.setitem(sys.modules, package, None)
    assert f'pip install ".[{extra}]"' in refused(command)


def test_another_failure_exits_1_with_a_traceback_only_on_request(refused, monkeypatch, capsys):
    from microdispatch.app.cli import app

    def fail(*_, **__):
        raise ZeroDivisionError("no luck")

    monkeypatch.setattr(studies, "solve", fail)
    assert "ZeroDivisionError: no luck" in refused("solve case.yaml", status=1)
    monkeypatch.setenv("MICRODISPATCH_TRACEBACK", "1")
    assert app(["solve", "case.yaml"], standalone_mode=False) == 1
    assert "Traceback" in capsys.readouterr().err
