"""What an import leaves out or assumes, gathered so that each remark is made once."""

from dataclasses import dataclass, field

_NAMED_IN_A_WARNING = 12


@dataclass
class Remarks:
    elements: dict[str, list[str]] = field(default_factory=dict)
    """For each remark, all the elements that it is about."""

    def add(self, remark: str, *elements: str) -> None:
        self.elements.setdefault(remark, []).extend(elements)

    @property
    def warnings(self) -> list[str]:
        warnings = []
        for remark, elements in self.elements.items():
            named = ", ".join(elements[:_NAMED_IN_A_WARNING])
            if (more := len(elements) - _NAMED_IN_A_WARNING) > 0:
                named += f" and {more} more, listed in the summary"
            warnings.append(f"{remark}: {named}." if named else f"{remark}.")
        return warnings
