"""The base of every planner's config."""

from pathlib import Path
from typing import Any, Self

from pydantic import PositiveFloat, PrivateAttr, field_validator

from ...data.documents import Schema, load_document, validate
from ...data.errors import InputError
from ...data.tables.zones import find_zone


class PlannerConfig(Schema):
    """Settings that all planners have, and the file that they were read from."""

    timezone: str = "UTC"
    """The zone of time stamps that name none."""
    memory_limit_gb: PositiveFloat = 2.0
    """A problem estimated to need more memory is refused before it is started."""
    work_limit: PositiveFloat = 3e10
    """Likewise for the number of candidate values in one solve; the default takes minutes."""

    _file: Path | None = PrivateAttr(default=None)

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        find_zone(name)
        return name

    @classmethod
    def load(cls, path: Path | str) -> Self:
        """Read a YAML file. The tables that it names are looked for beside it."""
        config = load_document(path, cls)
        config._file = Path(path).absolute()
        return config

    @property
    def file(self) -> Path | None:
        """Where the config was read from, if it was."""
        return self._file

    def changed(self, **changes: Any) -> Self:
        """A validated copy. A mapping changes only the fields of that section which it names."""
        config = validate(_merged(self, changes), type(self))
        config._file = self._file
        return config

    def check_size(self, memory_bytes: float, work: float, remedy: str, place: str) -> None:
        """Refuse a problem that is over either limit."""
        if memory_bytes > self.memory_limit_gb * 1e9:
            raise InputError(
                f"The problem needs about {memory_bytes / 1e9:,.3g} GB of memory, "
                f"over the limit of {self.memory_limit_gb:g} GB",
                f"{remedy}, or raise memory_limit_gb.",
                place=place,
            )
        if work > self.work_limit:
            raise InputError(
                f"The problem has about {work:.2g} values to work out, "
                f"over the limit of {self.work_limit:.2g}",
                f"{remedy}, or raise work_limit.",
                place=place,
            )


def _merged(section: Schema, changes: dict[str, Any]) -> dict[str, Any]:
    fields = {name: getattr(section, name) for name in section.model_fields_set}
    for name, value in changes.items():
        current = getattr(section, name, None)
        is_partial = isinstance(value, dict) and isinstance(current, Schema)
        fields[name] = _merged(current, value) if is_partial else value  # type: ignore[arg-type]
    return fields
