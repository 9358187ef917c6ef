"""What holds at the moment of a view. Answers and overrides both expire."""

from ...data.cases.overrides import Override
from ...operation.control.commands import Command, own_modes
from ...operation.unattended.operator import View


def answer_left_s(view: View) -> float:
    """Return how long the last answer still holds. It is zero once that has expired."""
    expires_s = view.memory.expires_s
    return 0.0 if expires_s is None or view.time_s is None else max(expires_s - view.time_s, 0.0)


def commands_in(view: View) -> dict[str, Command]:
    """Return each storage's command. It is its own mode unless an answer that holds has another."""
    given = view.memory.commands if answer_left_s(view) else {}
    return {name: given.get(name, own) for name, own in own_modes(view.site.program).items()}


def override_in(view: View) -> Override | None:
    """The operator drops one that has ended only at its next step or re-plan."""
    override = view.override
    return override if override and override.until_s > (view.time_s or 0.0) else None
