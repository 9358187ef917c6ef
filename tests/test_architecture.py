"""The shape of the package: which folder may import which, and what is public."""

import ast
import dataclasses
import graphlib
import importlib
import inspect
import json
import os
import re
import typing
from pathlib import Path

import pydantic
import pytest
import typer.main

from microdispatch.app.cli import app
from microdispatch.data.schema.parts import DEVICE_GROUPS
from microdispatch.data.schema.plant import Plant

ROOT = Path(__file__).parents[1]
MAY_IMPORT = {
    "data": set(),
    "forecasts": {"data"},
    "models": {"data"},
    "adp": {"data", "forecasts", "models"},
    "operation": {"data", "forecasts", "models", "adp"},
    "planners": {"data"},
    "studies": {"data", "forecasts", "models", "adp", "operation"},
    "app": {"data", "forecasts", "models", "adp", "operation", "planners", "studies"},
}
PLANNERS = ("load_shedding", "slow_ramping", "net_load_balancing", "diesel_outages")
PARTLY_PUBLIC = {
    "adp.Policy": ["method", "times", "training", "initial_state"],
    "data.Case": ["plant", "step_h", "forecast", "history", "notes", "warnings"],
}
PINNED = Path(__file__).parent / "released" / "public_names.json"


def imported_modules(path, with_types=True):
    package = ["microdispatch", *path.relative_to(ROOT).parts[:-1]]
    tree = ast.parse(path.read_text(encoding="utf-8"))
    if not with_types:
        tree.body = [each for each in tree.body if "if TYPE_CHECKING" not in ast.unparse(each)]
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            start = package[: len(package) + 1 - node.level] if node.level else []
            module = start + (node.module.split(".") if node.module else [])
            yield from ([*module, alias.name] for alias in node.names)


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_imports_run_one_way(folder):
    modules = [each for path in (ROOT / folder).rglob("*.py") for each in imported_modules(path)]
    ours = {module[1] for module in modules if module[0] == "microdispatch"}
    assert folder in ours
    assert ours - {folder} <= MAY_IMPORT[folder]
    assert folder == "models" or "pyomo" not in {module[0] for module in modules}


def test_no_files_or_folders_import_each_other_in_a_circle():
    """Within each folder, a subfolder counts as one. An import for annotations alone is free."""
    needs = {}
    for path in (each for folder in MAY_IMPORT for each in (ROOT / folder).rglob("*.py")):
        own = path.relative_to(ROOT).with_suffix("").parts
        for top, *module in imported_modules(path, with_types=False):
            pairs = enumerate(zip(own, module, strict=False), 1)
            depth = next((depth for depth, (ours, theirs) in pairs if ours != theirs), 0)
            if top == "microdispatch" and depth:
                needs.setdefault("/".join(own[:depth]), set()).add("/".join(module[:depth]))
    assert "adp/chain" in needs["adp/sddp"]
    graphlib.TopologicalSorter(needs).prepare()


def test_only_the_benchmark_downloads():
    clients = [["pooch"], ["requests"], ["httpx"], ["urllib", "request"], ["http", "client"]]
    found = {
        path.relative_to(ROOT).as_posix()
        for folder in MAY_IMPORT
        for path in (ROOT / folder).rglob("*.py")
        if any(each[:1] in clients or each[:2] in clients for each in imported_modules(path))
    }
    assert found == {"data/open_sites/fetching.py"}


def knows_devices(source):
    """Whether code reads a plant's list of devices, in any spelling, or uses their types."""
    groups = {*DEVICE_GROUPS, "visit_schedules"}
    types = {typing.get_args(Plant.model_fields[each].annotation)[1] for each in DEVICE_GROUPS}
    names = {"DEVICE_GROUPS", *(each.__name__ for each in types)}
    other_owners = {
        "storages": r"program|self|ledgers\[.*",
        "loads": "json|pickle|cloudpickle",
        "Generator": "random",
    }
    for node in ast.walk(ast.parse(source)):
        match node:
            case ast.Attribute(owner, name) if name in groups | names:
                if not re.fullmatch(other_owners.get(name, ""), ast.unparse(owner).split(".")[-1]):
                    return True
            case ast.ImportFrom(module, aliases) if "data" in (module or "").split("."):
                if names & {each.name for each in aliases}:
                    return True
            case ast.Subscript(slice=ast.Constant(name)) if name in groups:
                return True
            case ast.Call(ast.Name("getattr"), [_, ast.Constant(name), *_]) if name in groups:
                return True
    return False


@pytest.mark.parametrize(
    "source",
    [
        "case.plant.vehicles",
        "site = case.plant; site.storages",
        "getattr(plant, 'generators')",
        "plant.model_dump()['loads']",
        "from ..data import Storage",
        "isinstance(part, data.ThermalLoad)",
    ],
)
def test_each_way_to_know_a_device_is_noticed(source):
    assert knows_devices(source)


@pytest.mark.parametrize("folder", ["adp", "operation", "studies"])
def test_the_generic_layers_know_no_kind_of_device(folder):
    """They ask a state's role or the compiled program. Only the rule's cap reads the plant."""
    found = {
        path.relative_to(ROOT).as_posix()
        for path in (ROOT / folder).rglob("*.py")
        if knows_devices(path.read_text(encoding="utf-8"))
        or any({"devices", "vehicles"} & set(each) for each in imported_modules(path))
    }
    assert found == ({"adp/baselines/rule_cap.py"} if folder == "adp" else set())


def arguments(function):
    """Each argument, with its position where it may be given by position."""
    parameters = inspect.signature(function).parameters.values()
    return [
        f"{each.name}{'' if each.kind is each.KEYWORD_ONLY else f'@{position}'}"
        for position, each in enumerate(parameters)
    ]


def members(thing):
    if inspect.isfunction(thing):
        return arguments(thing)
    if not inspect.isclass(thing):
        return []
    own = {name: each for name, each in vars(thing).items() if not name.startswith("_")}
    names = [
        f"{name}({argument})"
        for name, each in own.items()
        if inspect.isfunction(each)
        for argument in arguments(each)
    ]
    if issubclass(thing, pydantic.BaseModel):
        return [field.alias or name for name, field in thing.model_fields.items()]
    if dataclasses.is_dataclass(thing):
        return [each.name for each in dataclasses.fields(thing) if each.name[0] != "_"] + names
    is_built = "__init__" in vars(thing) and typing.Protocol not in thing.__bases__
    return names + (arguments(thing.__init__) if is_built else [])


def commands(group, prefix="microdispatch"):
    for name, command in group.commands.items():
        if hasattr(command, "commands"):
            yield from commands(command, f"{prefix} {name}")
        else:
            yield f"{prefix} {name}", [flag for each in command.params for flag in each.opts]


def public_surface():
    surface = dict(commands(typer.main.get_command(app)))
    for folder in [*MAY_IMPORT, *(f"planners.{name}" for name in PLANNERS)]:
        module = importlib.import_module(f"microdispatch.{folder}")
        surface |= {f"{folder}.{name}": members(getattr(module, name)) for name in module.__all__}
    for name, kept in PARTLY_PUBLIC.items():
        surface[name] = [member for member in surface[name] if member in kept]
    return surface


def test_the_public_names_are_pinned():
    """Nothing pinned may go. To pin what you have added, run this with PIN_PUBLIC_NAMES=1."""
    surface, pinned = public_surface(), json.loads(PINNED.read_text())
    lost = {name: set(old) - set(surface.get(name, [])) for name, old in pinned.items()}
    assert [name for name in pinned if name not in surface or lost[name]] == []
    if os.environ.get("PIN_PUBLIC_NAMES"):
        lines = (f"{json.dumps(name)}: {json.dumps(each)}" for name, each in surface.items())
        PINNED.write_text("{\n" + ",\n".join(lines) + "\n}\n")
    assert surface == json.loads(PINNED.read_text())


@pytest.mark.parametrize("path", sorted(ROOT.glob("benchmarks/**/*.py")), ids=lambda at: at.name)
def test_what_a_benchmark_imports_from_the_package_is_there(path):
    """The tests run few of the benchmarks, so a name that has moved would go unnoticed."""
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom) and str(node.module).startswith("microdispatch"):
            for name in (each.name for each in node.names):
                module = importlib.import_module(node.module)
                assert hasattr(module, name) or importlib.import_module(f"{node.module}.{name}")
