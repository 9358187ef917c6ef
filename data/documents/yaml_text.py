"""YAML as plain data, with the line of each value.

The data is built from the parser's events, so no tag constructs an object, limits apply before
anything is expanded, and scalars follow YAML 1.2: `07:00` and `no` are text, `1e3` is a number.
"""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from ..errors import InputError
from ..limits import MAX_NESTING, MAX_YAML_VALUES

_INTEGER = re.compile(r"[-+]?[0-9]{1,18}|[-+]?[0-9]{1,3}(_[0-9]{3}){1,5}")
_FLOAT = re.compile(r"[-+]?([0-9]+(_[0-9]{3})*(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?")
_NOT_FINITE = re.compile(r"[-+]?\.(inf|nan)", re.IGNORECASE)
_COMMA_NUMBER = re.compile(r"[-+]?[0-9][0-9.]*,[0-9][0-9.,]*")
_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_PLAIN_TAGS = {f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "map", "seq")}
_COMMA_REMEDY = "Write decimals with a point (0.5), and thousands without a separator (1200)."
# Word processors and web pages put these in place of what was typed.
_TYPOGRAPHY = str.maketrans("\xa0\u202f\u2212", "  -", "\u200b")
_CURLY_QUOTES = re.compile("[\u201c\u201e\u2018](.*)[\u201d\u201c\u2019]")


@dataclass
class Node:
    """A value and where it was written."""

    value: Any
    line: int
    text: str | None = None  # a scalar as it was typed
    children: dict[str | int, "Node"] = field(default_factory=dict)
    size: int = 1
    depth: int = 1


def parse_yaml(text: str, file: Path | str) -> Node:
    """The one document in `text`."""
    text = text.translate(_TYPOGRAPHY)
    try:
        return _Builder(text, file).document()
    except yaml.MarkedYAMLError as error:
        raise _syntax_error(error, text, file) from None
    except yaml.YAMLError:
        raise InputError(
            "The file holds control characters", "Save it as plain UTF-8 text.", file
        ) from None


def _syntax_error(error: yaml.MarkedYAMLError, text: str, file: Path | str) -> InputError:
    mark = error.problem_mark or error.context_mark
    index = mark.line if mark else 0
    line = "".join(text.split("\n")[index : index + 1])
    if "\t" in line:
        remedy = "Indent with spaces, not tabs."
    elif line.startswith("```"):
        remedy = "Remove the lines of backticks, which mark code on a web page."
    elif "\\" in line:
        remedy = "Write paths with forward slashes, or in single quotes."
    elif error.context_mark and error.context_mark.line != index:
        remedy = f"Check indentation, brackets and quotes from line {error.context_mark.line + 1}."
    else:
        remedy = "Check the indentation, and that a space follows each colon."
    return InputError(
        f"This is not valid YAML ({error.problem})", remedy, file, f"line {index + 1}"
    )


class _Builder:
    def __init__(self, text: str, file: Path | str) -> None:
        self.events = yaml.parse(text, Loader=getattr(yaml, "CSafeLoader", yaml.SafeLoader))
        self.file = file
        self.anchors: dict[str, Node] = {}

    def document(self) -> Node:
        found = None
        for event in self.events:
            if isinstance(event, yaml.DocumentStartEvent):
                node = self.node(next(self.events), 1)
                if node.value is not None and found is not None:
                    raise self.error(event, "A second document starts here", "Remove the '---'.")
                found = found if node.value is None else node
        if found is None:
            raise InputError("The file is empty", "Write its fields as `name: value`.", self.file)
        return found

    def error(self, event: Any, problem: str, remedy: str) -> InputError:
        return InputError(problem, remedy, self.file, f"line {event.start_mark.line + 1}")

    def node(self, event: Any, level: int) -> Node:
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                raise self.error(
                    event, f"The alias *{event.anchor} has no finished anchor", "Define it above."
                )
            return self.anchors[event.anchor]
        if event.tag is not None and event.tag not in _PLAIN_TAGS:
            raise self.error(event, f"The tag {event.tag} is not allowed", "Write plain values.")
        node = Node(None, event.start_mark.line + 1, depth=level)
        self.check_limits(event, node)
        node.depth = 1
        if isinstance(event, yaml.ScalarEvent):
            node.value, node.text = self.scalar(event), event.value
        elif isinstance(event, yaml.SequenceStartEvent):
            self.sequence(node, event, level)
        else:
            self.mapping(node, level)
        if event.anchor:
            self.anchors[event.anchor] = node
        return node

    def check_limits(self, event: Any, node: Node) -> None:
        if node.depth > MAX_NESTING:
            raise self.error(event, f"Values are nested over {MAX_NESTING} deep", "Flatten them.")
        if node.size > MAX_YAML_VALUES:
            raise self.error(
                event,
                f"With aliases expanded there are over {MAX_YAML_VALUES:,} values",
                "Use fewer aliases, and keep series in a table.",
            )

    def child(self, parent: Node, event: Any, level: int) -> Node:
        child = self.node(event, level + 1)
        parent.size += child.size
        parent.depth = max(parent.depth, child.depth + 1)
        self.check_limits(event, parent)
        return child

    def scalar(self, event: Any) -> Any:
        text = event.value
        if event.style or event.tag == "tag:yaml.org,2002:str":
            return text
        if text.lower() in _WORDS:
            return _WORDS[text.lower()]
        if _INTEGER.fullmatch(text):
            return int(text)
        if _FLOAT.fullmatch(text):
            return float(text)
        if _NOT_FINITE.fullmatch(text):
            return float(text.replace(".", ""))
        if _COMMA_NUMBER.fullmatch(text):
            raise self.error(event, f"The number {text} has a decimal comma", _COMMA_REMEDY)
        quoted = _CURLY_QUOTES.fullmatch(text)
        return quoted[1] if quoted else text

    def sequence(self, node: Node, start: Any, level: int) -> None:
        joined, spaced, previous = None, False, None
        while not isinstance(event := next(self.events), yaml.SequenceEndEvent):
            node.children[len(node.children)] = self.child(node, event, level)
            if number := _split_number(previous, event):
                joined = joined or number
            elif previous is not None:
                spaced = True
            previous = event
        if joined and spaced:  # [0,95, 1,05], whereas [1,2,3] is three numbers
            raise self.error(
                start,
                f"In this list, {joined} may be two numbers or one with a decimal comma",
                "Write decimals with a point, and a space after each comma.",
            )
        node.value = [child.value for child in node.children.values()]

    def mapping(self, node: Node, level: int) -> None:
        inherited: dict[str | int, Node] = {}
        previous = None
        while not isinstance(key := next(self.events), yaml.MappingEndEvent):
            if not isinstance(key, yaml.ScalarEvent):
                raise self.error(key, "A key is not plain text", "Write `name: value`.")
            if number := _split_number(previous, key):
                raise self.error(key, f"The number {number} has a decimal comma", _COMMA_REMEDY)
            child = self.child(node, previous := next(self.events), level)
            if key.value == "<<":
                parents = child.children.values() if isinstance(child.value, list) else [child]
                for parent in parents:
                    if not isinstance(parent.value, dict):
                        raise self.error(key, "Only mappings merge", "Write `<<: *anchor`.")
                    inherited = parent.children | inherited
            elif key.value in node.children:
                first = node.children[key.value].line
                raise self.error(
                    key, f"The key {key.value!r} is already on line {first}", "Keep one of them."
                )
            else:
                line = key.start_mark.line + 1 if key.start_mark else child.line
                node.children[key.value] = Node(child.value, line, child.text, child.children)
        node.children = inherited | node.children
        node.value = {name: child.value for name, child in node.children.items()}


def _split_number(before: Any, after: Any) -> str | None:
    """`0,5`, if the parser took its comma for the separator of two scalars."""
    if not all(isinstance(each, yaml.ScalarEvent) and not each.style for each in (before, after)):
        return None
    text = f"{before.value},{after.value}"
    touching = after.start_mark.index == before.end_mark.index + 1
    return text if touching and _COMMA_NUMBER.fullmatch(text) else None
