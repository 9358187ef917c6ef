"""A case as a Gymnasium environment. Gymnasium is an extra, so it is imported late."""

from collections.abc import Sequence
from importlib.util import find_spec
from typing import TYPE_CHECKING, cast

from ...adp.settings import Settings
from ...data.cases.case import Case
from ...data.cases.loading import TableLike, as_case
from ...data.errors import InputError

if TYPE_CHECKING:
    from .environment import DispatchEnvironment


def environment(
    case: Case,
    scenarios: TableLike | None = None,
    settings: Settings | None = None,
    *,
    actions: Sequence[str] | None = None,
) -> "DispatchEnvironment":
    """Return a Gymnasium environment whose episodes are the days of `gap`.

    An episode's return is minus that day's cost there. `actions` are storages, vehicles or dispatch
    columns. By default they are the storages, vehicles, flexible loads and thermal loads. All else
    is dispatched at least cost.
    """
    if find_spec("gymnasium") is None:
        remedy = 'Install the extra `gym`: pip install ".[gym]" in microdispatch\'s folder.'
        raise InputError("an environment needs gymnasium", remedy)
    from gymnasium import make

    from .environment import SPECIFICATION

    made = make(
        SPECIFICATION, case=as_case(case), scenarios=scenarios, settings=settings, actions=actions
    )
    return cast("DispatchEnvironment", made.unwrapped)
