"""The one exception for input that the user can mend."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


class InputError(ValueError):
    """Bad input: what is wrong, in which file and place, and the remedy."""

    def __init__(
        self,
        problem: str,
        remedy: str = "",
        file: Path | str | None = None,
        place: str | None = None,
    ) -> None:
        super().__init__(problem, remedy, file, place)  # all four, so that it survives pickling
        self.problem = problem
        self.remedy = remedy
        self.file = file
        self.place = place

    def __str__(self) -> str:
        where = ", ".join(str(part) for part in (self.file, self.place) if part)
        sentence = f"{self.problem.rstrip('.')}. {self.remedy}".strip()
        return f"{where}: {sentence}" if where else sentence


@contextmanager
def blaming(place: str) -> Iterator[None]:
    """Make that the place of any bad input within."""
    try:
        yield
    except InputError as error:
        raise InputError(error.problem, error.remedy, error.file, place) from None


def cause_of(error: Exception) -> str:
    """For a warning: bad input in its own words, and anything else with its type."""
    return str(error) if isinstance(error, InputError) else repr(error)
