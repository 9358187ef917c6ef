"""Writing a benchmark site into the cache, as an ordinary case file with its tables."""

from collections.abc import Callable
from pathlib import Path

from ..errors import InputError
from ..outputs import write_outputs
from .catalogue import Recipe, chosen_span
from .fetching import CACHE_REMEDY, cache_folder, fetch

PLANTS = Path(__file__).parent / "plants"


def credits_of(recipe: Recipe) -> list[str]:
    """Return the credit of each of the recipe's publishers."""
    return list(dict.fromkeys(source.credit for source in recipe.sources))


def prepared_case_file(
    name: str,
    span: str | None = None,
    mirror: Path | str | None = None,
    progress: Callable[[str, int, int], None] = lambda *_: None,
) -> Path:
    """Fetch a site's files, write its case for that span, and return the case file's path.

    The case is written afresh each time, so that it always follows from the checked files.
    """
    span, days, recipe = chosen_span(name, span)
    files = []
    for source in recipe.sources:
        progress("Fetching", len(files), len(recipe.sources))
        files.append(fetch(source, mirror))
    progress("Fetching", len(files), len(files))
    history = recipe.history(*files).loc[days.history_from :].tz_localize("UTC")
    text = "".join(f"# Data: {credit}\n" for credit in credits_of(recipe))
    text += (PLANTS / f"{recipe.plant}.yaml").read_text(encoding="utf-8") + recipe.more_fields
    tables = {"history.csv": history.rename_axis("time").reset_index()}
    for file_name, table in recipe.more_tables().items():
        is_series = "time" in table  # which must begin with the history, or else it leaves a gap
        tables[file_name] = table.loc[table["time"] >= history.index[0]] if is_series else table
    folder = cache_folder() / "cases" / f"{name}-{span}"
    try:
        write_outputs(folder, {**tables, f"{name}.yaml": text})
    except InputError as error:
        raise InputError(error.problem, CACHE_REMEDY, error.file) from None
    return folder / f"{name}.yaml"
