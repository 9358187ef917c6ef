"""The custom devices of a case file, whose types installed packages register as entry points.

A case gives only a name to look up. It never says what to import, so it can run no code but that
which was installed for the purpose.
"""

import difflib
import inspect
from collections.abc import Collection
from importlib.metadata import EntryPoint, entry_points

from ..documents import Document
from ..errors import InputError
from .case_file import CaseFile
from .parts import RESERVED_NAMES, CustomPart

ENTRY_POINT_GROUP = "microdispatch.devices"


def custom_parts(
    document: Document, case_file: CaseFile, taken: Collection[str], within: tuple[str, ...] = ()
) -> dict[str, CustomPart]:
    """Return the file's `custom_devices`, each checked by its class.

    `taken` are names in use. `within` are the keys at which `case_file` stands in the document.
    """
    parts = {}
    for name, entry in case_file.custom_devices.items():
        keys = (*within, "custom_devices", name)
        if name in (*case_file.parts, *RESERVED_NAMES, *taken):
            remedy = "Give each device a name of its own."
            raise document.error(keys, f'the name "{name}" is taken', remedy)
        try:
            part_class = _installed_class(entry.type)
        except InputError as error:
            located = document.error((*keys, "type"), error.problem, error.remedy)
            raise located from error.__cause__
        parts[name] = document.read(part_class, keys, without="type")
        try:
            case_file.check_bus(parts[name], ".".join(keys))
        except InputError as error:
            raise document.error(keys, error.problem, error.remedy) from None
    return parts


def _installed_class(type_name: str) -> type[CustomPart]:
    entry_point = _entry_point(type_name)
    origin = f'"{type_name}" of {_package(entry_point)}'
    try:
        loaded = entry_point.load()
    except (Exception, SystemExit) as error:  # importing runs the package's own code
        raise InputError(
            f"{origin} cannot be loaded ({type(error).__name__}: {error})",
            "Repair or reinstall that package.",
        ) from error
    if not (isinstance(loaded, type) and issubclass(loaded, CustomPart)):
        fault = "is not a subclass of CustomDevice or CustomConstraint"
    elif inspect.isabstract(loaded):
        fault = f"does not define {', '.join(sorted(loaded.__abstractmethods__))}"
    elif "type" in loaded.model_fields:
        fault = "has a field `type`, which a case file keeps for the name of the type"
    else:
        return loaded
    raise InputError(f"{origin} is {entry_point.value}, which {fault}", "Correct that package.")


def _entry_point(type_name: str) -> EntryPoint:
    installed = entry_points(group=ENTRY_POINT_GROUP)
    claims = list(installed.select(name=type_name))
    if len({each.value for each in claims}) > 1:
        raise InputError(
            f'the type "{type_name}" is claimed by {" and ".join(sorted(map(_package, claims)))}',
            "Uninstall all but one, or rename its entry point.",
        )
    if claims:
        return claims[0]
    names = sorted(installed.names)
    if close := difflib.get_close_matches(type_name.lower()[:100], names, n=1, cutoff=0.8):
        remedy = f"Did you mean `{close[0]}`?"
    else:
        remedy = (
            f"Install a package that registers it under the entry points `{ENTRY_POINT_GROUP}`; "
            "a case cannot name a module or a file."
        )
    known = f"Installed are: {', '.join(names)}." if names else "No types are installed."
    raise InputError(f'there is no type "{type_name[:60]}"', f"{remedy} {known}")


def _package(entry_point: EntryPoint) -> str:
    package = entry_point.dist
    return f"the package {package.name} {package.version}" if package else "an unnamed package"
