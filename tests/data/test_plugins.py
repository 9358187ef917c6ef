"""Custom devices that a case file names by their installed entry points."""

import json
import shutil
import sys
from pathlib import Path

import pandas as pd
import pytest
from support.operating import made_up, opened, write_home
from support.plugins import install
from typer.testing import CliRunner

from microdispatch.app.cli import app
from microdispatch.data import CaseFile, InputError, build_case, load_case
from microdispatch.data.documents import load_document
from microdispatch.studies import solve

RELEASED = Path(__file__).parents[1] / "released" / "custom-devices"
PUMP = {"type": "pump", "max_kw": 8, "cistern_kwh": 6, "draw": 1}
FAULTY = """
from microdispatch.data import Load
from microdispatch.models import CustomDevice

class Unbuilt(CustomDevice): ...

class Typed(CustomDevice):
    type: str = ""
    def build(self, block): ...
"""


@pytest.fixture
def farm(tmp_path, monkeypatch):
    """The released farm in the working folder, with its plugin installed elsewhere."""
    for name in ("plant.yaml", "plant.csv"):
        shutil.copy(RELEASED / name, tmp_path)
    monkeypatch.syspath_prepend(RELEASED)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.chdir(tmp_path)
    return Path("plant.yaml")


def edited(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))
    return path


def run(command, status=0, stdin=None):
    result = CliRunner().invoke(app, command.split(), stdin, catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def test_the_cost_is_that_worked_out_by_hand(farm):
    """The fuse lets 5 kWh be pumped at 0.1. The other 2 are pumped at 0.3."""
    assert "well (Pump): max_kw 8, cistern_kwh 6, draw water" in run("check plant.yaml").stdout
    run("solve plant.yaml")
    assert pd.read_csv("out/dispatch.csv")["well.kw"].tolist() == [5, 0, 2]
    assert solve(load_case(farm)).total_cost == pytest.approx(0.8 + 0.5 + 0.6)


def test_a_policy_steps_until_a_field_changes(farm):
    run("schedule plant.yaml --iterations 3 --scenarios 10")
    request = json.dumps({"time": "2026-06-10T00:00Z", "values": {"price": 0.1, "water": 2}})
    command = "step plant.yaml --policy out/policy.json"
    assert json.loads(run(command, stdin=request).stdout)["state"] == {"well.stored_kwh": 3}
    edited(farm, "most: 5", "most: 4")
    assert "fuse.most" in run(command, 2, request).output


def test_its_series_is_sampled(farm):
    run("gap plant.yaml --scenarios 4 --policies myopic --workers 1")
    assert len(pd.read_csv("out/costs.csv").select_dtypes(float).drop_duplicates()) >= 4


def test_the_operator_drops_a_plan_for_other_fields(farm, tmp_path):
    def no_new_plan(brief):
        raise RuntimeError("Only a stored one may answer.")

    def method(minute, cistern_kwh, **options):
        devices = {"well": PUMP | {"cistern_kwh": cistern_kwh}}
        with opened(write_home(tmp_path, made_up(), custom_devices=devices), **options) as operator:
            answer = operator.step(f"2026-03-26T10:{minute}", {"load": 1.0}, {})
        assert "well.kw" in answer["setpoints"]
        return answer["method"]

    assert method(10, 6) == method(20, 6, planner=no_new_plan) == "adp"
    assert method(30, 7, planner=no_new_plan) != "adp"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("max_kw: 8", "max_kw: -8", r"line 6, custom_devices.well.max_kw: -8 .* greater than 0"),
        ("max_kw: 8", "maxkw: 8", r"line 6, custom_devices.well.maxkw: .*Did you mean `max_kw`"),
        ("max_kw: 8", "max_kw: true", "line 6, custom_devices.well.max_kw: true is not a number"),
        (", most: 5", "", "line 7, custom_devices.fuse.most: This field is missing"),
        ("type: cap, ", "", "line 7, custom_devices.fuse.type: This field is missing"),
        ("type: cap", "type: Cap", "line 7, custom_devices.fuse.type: .*Did you mean `cap`"),
        ("type: cap", "type: kiln", 'no type "kiln". Install .* Installed are: cap, pump'),
        ("fuse:", "farm:", 'line 7, custom_devices.farm: the name "farm" is taken'),
        ("fuse:", "bus:", 'the name "bus" is taken'),
        ("draw: water", "draw: rain", "no column 'rain'.* at well.draw"),
    ],
)
def test_a_wrong_entry_is_refused_with_its_place(farm, old, new, message):
    with pytest.raises(InputError, match=rf"^plant\.(yaml|csv).*{message}"):
        load_case(edited(farm, old, new))


def test_a_device_on_a_network_needs_a_bus(farm):
    network = "network: {base_kv: 0.4, lines: {a: {from: 1, to: 2, r_ohm: 0.1, x_ohm: 0.1}}}"
    edited(
        edited(farm, "price: price}", "price: price, bus: 1}"), "1}}", f"1, bus: 2}}}}\n{network}"
    )
    with pytest.raises(InputError, match=r"line 7, custom_devices\.well: it has no bus"):
        load_case(farm)


def test_parts_from_python_join_them_under_other_names(farm):
    cap = load_case(farm).extra_parts["fuse"].model_copy(update={"most": 4})
    assert solve(load_case(farm, extra_parts={"thin": cap})).table["well.kw"].max() == 4
    with pytest.raises(InputError, match='"fuse" is taken'):
        load_case(farm, extra_parts={"fuse": cap})
    with pytest.raises(InputError, match="only load_case"):
        build_case(load_document(farm, CaseFile), "plant.csv")


@pytest.mark.parametrize(
    ("target", "message"),
    [
        ("absent_module:Cap", "package odd 1.0 cannot be loaded .ModuleNotFoundError"),
        ("faulty_devices:Absent", "cannot be loaded .AttributeError"),
        ("exiting_devices:Cap", "cannot be loaded .SystemExit"),
        ("faulty_devices", "not a subclass of CustomDevice or CustomConstraint"),
        ("faulty_devices:Load", "not a subclass of CustomDevice or CustomConstraint"),
        ("faulty_devices:Unbuilt", "does not define build"),
        ("faulty_devices:Typed", "has a field `type`"),
    ],
)
def test_a_faulty_plugin_matters_only_to_a_case_that_names_it(farm, tmp_path, target, message):
    Path("faulty_devices.py").write_text(FAULTY)
    Path("exiting_devices.py").write_text("raise SystemExit")
    install(tmp_path, "odd", odd=target)
    assert list(load_case(farm).extra_parts) == ["well", "fuse"]
    with pytest.raises(InputError, match=f"line 7, custom_devices.fuse.type: .*{message}"):
        load_case(edited(farm, "type: cap", "type: odd"))


def test_two_packages_may_not_claim_one_name(farm, tmp_path):
    install(tmp_path, "rival", cap="rival:Cap")
    with pytest.raises(InputError, match=r"made-up-devices 1\.0 and the package rival 1\.0"):
        load_case(farm)


@pytest.mark.parametrize("name", ["unasked", "unasked:Cap", "unasked.Cap", "./unasked.py"])
def test_nothing_is_imported_but_the_entry_points_that_are_named(farm, tmp_path, name):
    Path("unasked.py").write_text("Cap = None")
    install(tmp_path, "unasked", other="unasked:Cap")
    load_case(farm)
    with pytest.raises(InputError, match="there is no type"):
        load_case(edited(farm, "type: cap", f'type: "{name}"'))
    assert "unasked" not in sys.modules


def test_the_operator_counts_them_in_its_baseline_and_notices_an_edit(farm, tmp_path):
    """Without control, the house and the pump take 3 kW from the grid."""

    def site(**well):
        devices = {
            "well": PUMP | {"draw": "water", "cistern_kwh": 1e-9} | well,
            "lock": {"type": "cap", "column": "battery.discharge_kw", "most": 0},
        }
        errors, history = {"water": {"std": 0.1}}, made_up().assign(water=2.0)
        return write_home(tmp_path, history, custom_devices=devices, uncertainty=errors)

    with opened(site()) as operator:
        for hour in (10, 11):
            operator.step(f"2026-03-26T{hour}:00", {"load": 1, "water": 2, "price": 0.2}, {})
        first, mark = operator.lately(operator.view().time_s)[0], operator.site.mark
    assert first.baseline_cost == pytest.approx(3 * 0.2)
    with opened(site(max_kw=7)) as operator:
        assert operator.site.mark != mark
