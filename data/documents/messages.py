"""Pydantic's errors, said in the terms of the user's file."""

import difflib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from ..errors import InputError

Keys = tuple[str | int, ...]

_KINDS = {
    "float": "a number",
    "int": "a whole number",
    "bool": "true or false",
    "string": "text",
    "path": "a path",
    "list": "a list",
    "tuple": "a list",
    "dict": "a mapping of `name: value`",
    "model": "a mapping of `name: value`",
    "model_attributes": "a mapping of `name: value`",
}


@dataclass(frozen=True)
class Fault:
    """One thing wrong with a document."""

    keys: Keys
    problem: str
    remedy: str = ""
    wants_text: bool = False


def faults_of(error: ValidationError, data: Any, model: type[BaseModel]) -> list[Fault]:
    """One fault for each place in `data`, however many branches of a union failed there."""
    places: dict[Keys, list[ErrorDetails]] = {}
    for details in error.errors(include_url=False):
        places.setdefault(_keys_in(data, details), []).append(details)
    faults = []
    for keys, group in places.items():
        # A branch that got further into the value is the one that the user meant.
        if all(map(_kind_wanted, group)) and any(
            other[: len(keys)] == keys and other != keys for other in places
        ):
            continue
        if group[0]["type"] == "extra_forbidden":
            faults.append(_unknown_field(keys, model))
        else:
            faults.append(_fault(keys, group))
    # A misspelt field is also missing; its spelling is the news.
    meant = {(fault.keys[:-1], fault.remedy) for fault in faults}
    return [
        fault
        for fault in faults
        if not fault.keys or (fault.keys[:-1], f"Did you mean `{fault.keys[-1]}`?") not in meant
    ]


def _keys_in(data: Any, details: ErrorDetails) -> Keys:
    """The error's location, less the labels that pydantic adds for union branches."""
    keys = []
    for position, key in enumerate(details["loc"], start=1):
        if (isinstance(data, Mapping) and key in data) or (
            isinstance(data, list | tuple) and isinstance(key, int) and key < len(data)
        ):
            keys.append(key)
            data = data[key]  # pyright: ignore[reportArgumentType, reportCallIssue]
        elif details["type"] == "missing" and position == len(details["loc"]):
            keys.append(key)
    return tuple(keys)


def _kind_wanted(details: ErrorDetails) -> str | None:
    kind, _, failure = details["type"].rpartition("_")
    if details["type"] == "literal_error":
        return details.get("ctx", {}).get("expected")
    if details["type"] == "is_instance_of" and "Path" in details["msg"]:
        return "a path"
    return _KINDS.get(kind) if failure in ("type", "parsing") else None


def _fault(keys: Keys, group: list[ErrorDetails]) -> Fault:
    telling = [details for details in group if not _kind_wanted(details)]
    details = (telling or group)[0]
    given = _shown(details["input"])
    if not telling:
        kinds = " or ".join(dict.fromkeys(str(_kind_wanted(each)) for each in group))
        remedy = f"Give {kinds}."
        if "number" in kinds and isinstance(details["input"], str):
            remedy = f"Give {kinds}, with a decimal point and no unit."
        problem = "The value is empty" if details["input"] is None else f"{given} does not fit here"
        return Fault(keys, problem, remedy, wants_text=kinds == "text")
    cause = details.get("ctx", {}).get("error")
    if isinstance(cause, InputError):
        if cause.file is not None:
            return Fault(keys, str(cause))
        place = tuple(cause.place.split(".")) if cause.place else ()
        return Fault(
            place if place[: len(keys)] == keys else keys + place, cause.problem, cause.remedy
        )
    if isinstance(cause, Exception):
        problem, _, remedy = str(cause).partition(". ")
        return Fault(keys, problem, remedy)
    if details["type"] == "missing":
        what = "value" if keys and isinstance(keys[-1], int) else "field"
        return Fault(keys, f"This {what} is missing", "Add it.")
    rule = details["msg"].replace("Input should", "It should").replace(" after validation", "")
    return Fault(keys, f"{given} is not allowed", f"{rule.rstrip('.')}.")


def _shown(value: Any) -> str:
    if isinstance(value, Mapping):
        return "A mapping"
    if isinstance(value, list | tuple):
        return "This list"
    text = str(value).lower() if isinstance(value, bool) else repr(value)
    return text if len(text) <= 60 else f"{text[:57]}..."


def _unknown_field(keys: Keys, model: type[BaseModel]) -> Fault:
    models = [model]
    for key in keys[:-1]:
        fields = [info for each in models for name, info in _fields(each) if name == key]
        if fields:  # otherwise the key is a name or a position in a collection of these models
            models = [inner for info in fields for inner in _models_in(info.annotation)]
    known = list(dict.fromkeys(name for each in models for name, _ in _fields(each)))
    typed = str(keys[-1])
    if ":" in typed:
        remedy = "Put a space after the colon."
    elif close := difflib.get_close_matches(typed.lower()[:100], known, n=1):
        remedy = f"Did you mean `{close[0]}`?"
    else:
        remedy = f"Check its indentation; the fields here are {', '.join(known)}."
    return Fault(keys, "This field is unknown", remedy)


def _fields(model: type[BaseModel]) -> list[tuple[str, Any]]:
    return [(info.alias or name, info) for name, info in model.model_fields.items()]


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if arguments := get_args(annotation):
        for argument in arguments:
            yield from _models_in(argument)
    elif isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation


def booleans_as_numbers(given: Any, result: Any, keys: Keys = ()) -> Iterator[Fault]:
    """Places where pydantic took true or false for 1 or 0."""
    if isinstance(given, bool):
        if isinstance(result, int | float) and not isinstance(result, bool):
            yield Fault(keys, f"{_shown(given)} is not a number", f"Write {int(given)} if meant.")
    elif isinstance(given, Mapping):
        if isinstance(result, BaseModel):
            fields = type(result).model_fields
            values = {name: getattr(result, name) for name in fields}
            result = values | {info.alias: values[name] for name, info in fields.items()}
        if isinstance(result, Mapping):
            for key, value in given.items():
                yield from booleans_as_numbers(value, result.get(key), (*keys, key))
    elif isinstance(given, list | tuple) and isinstance(result, list | tuple):
        for position, pair in enumerate(zip(given, result, strict=False)):
            yield from booleans_as_numbers(*pair, (*keys, position))
