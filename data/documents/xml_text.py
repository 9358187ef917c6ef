"""XML that is bounded in size and depth, and in which no entity is expanded."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from xml.parsers import expat

from ..errors import InputError
from ..limits import MAX_NESTING, MAX_XML_BYTES, MAX_XML_ELEMENTS
from .text import check_size


@dataclass(slots=True, eq=False)
class Element:
    """An element, by its name without a namespace. Names are looked up in any letter case."""

    name: str
    line: int
    attributes: dict[str, str] | None = None
    text: str = ""
    children: list["Element"] = field(default_factory=list)

    def find_all(self, *path: str) -> list["Element"]:
        """The elements at this path of names below it."""
        found: list[Element] = [self]
        for name in map(str.lower, path):
            found = [
                child for each in found for child in each.children if child.name.lower() == name
            ]
        return found

    def text_at(self, *path: str) -> str:
        """The text of the first element at this path; empty if there is none."""
        return next((each.text for each in self.find_all(*path)), "")

    def walk(self) -> Iterator["Element"]:
        """Itself and every element within it, in the document's order."""
        waiting: list[Element] = [self]
        while waiting:
            yield (element := waiting.pop())
            waiting += reversed(element.children)


def parse_xml(text: str, file: Path) -> Element:
    """The root element. A DOCTYPE is refused, since only that can declare an entity."""
    check_size(len(text), MAX_XML_BYTES, file)
    body = text.lstrip()  # nothing may stand before the declaration
    lines_above = text.count("\n", 0, len(text) - len(body))
    parser, top = expat.ParserCreate(), Element("", 0)
    open_elements: list[tuple[Element, list[str]]] = [(top, [])]
    names: dict[str, str] = {}  # so that each is held once
    count = 0

    def error(problem: str, remedy: str) -> InputError:
        return InputError(problem, remedy, file, f"line {parser.CurrentLineNumber + lines_above}")

    def start(name: str, attributes: dict[str, str]) -> None:
        nonlocal count
        if len(open_elements) > MAX_NESTING:
            raise error(f"The XML is nested more than {MAX_NESTING} levels deep", "Flatten it.")
        if (count := count + 1) > MAX_XML_ELEMENTS:
            raise error(
                f"The XML has more than {MAX_XML_ELEMENTS:,} elements", "Download a shorter span."
            )
        local_name = names.setdefault(name, name.rpartition(":")[2])
        element = Element(local_name, parser.CurrentLineNumber + lines_above, attributes or None)
        open_elements[-1][0].children.append(element)
        open_elements.append((element, []))

    def end(_: str) -> None:
        element, pieces = open_elements.pop()
        element.text = "".join(pieces).strip()

    def refuse_doctype(*_: object) -> None:
        raise error("The XML has a DOCTYPE, which may declare entities", "Remove it.")

    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler = lambda piece: open_elements[-1][1].append(piece)
    parser.StartDoctypeDeclHandler = refuse_doctype
    try:
        parser.Parse(body, True)
    except expat.ExpatError as fault:
        raise error(
            f"This is not valid XML ({expat.ErrorString(fault.code)})",
            "Check the tags there, and that it is not cut short.",
        ) from None
    return top.children[0]
