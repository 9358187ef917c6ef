"""What every command shares: groups of flags, and how a failure ends."""

import inspect
import os
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import is_dataclass
from typing import Any, NoReturn

import typer

from .flags import ComputeFlags
from .signals import INTERRUPTION

TRACEBACK_VARIABLE = "MICRODISPATCH_TRACEBACK"
FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130


def as_command(function: Callable[..., None]) -> Callable[..., None]:
    """The function as Typer needs it: a parameter that is a dataclass becomes a flag per field."""
    parameters, groups = [], {}
    for name, parameter in inspect.signature(function).parameters.items():
        if is_dataclass(parameter.annotation):
            groups[name] = parameter.annotation
            parameters += inspect.signature(groups[name]).parameters.values()
        else:
            parameters.append(parameter)

    def command(**given: Any) -> None:
        with _ending_in_words(resumes=ComputeFlags in groups.values()):
            for name, group in groups.items():
                given[name] = group(*map(given.pop, inspect.signature(group).parameters))
            function(**given)

    vars(command)["__signature__"] = inspect.Signature(
        [each.replace(kind=each.KEYWORD_ONLY) for each in parameters]
    )
    command.__annotations__ = {each.name: each.annotation for each in parameters}
    command.__name__, command.__doc__ = function.__name__, function.__doc__
    return command


@contextmanager
def _ending_in_words(*, resumes: bool) -> Iterator[None]:
    advice = " Run the same command again to resume from the work that was finished."
    INTERRUPTION.message = "Interrupted." + advice * resumes
    try:
        yield
    except BrokenPipeError:  # as after `| head`, which Typer ends quietly
        raise
    except KeyboardInterrupt:
        _end(INTERRUPTED, INTERRUPTION.take_message())
    except MemoryError:
        _end(FAILED, "Error: out of memory. Try fewer scenarios or workers, or a longer step.")
    except Exception as error:
        if INTERRUPTION.number:  # native code may turn an interrupt into an error of its own
            raise SystemExit(128 + INTERRUPTION.number) from None
        from ...data.errors import InputError

        if isinstance(error, InputError):
            _end(BAD_INPUT, f"Error: {error}")
        advice = f"Set {TRACEBACK_VARIABLE}=1 to see where."
        notes = [each for each in getattr(error, "__notes__", ()) if "\n" not in each]
        _end(FAILED, "\n".join([f"Error: {type(error).__name__}: {error}", *notes, advice]))


def _end(status: int, message: str) -> NoReturn:
    if os.environ.get(TRACEBACK_VARIABLE, "0") not in ("", "0"):
        traceback.print_exc()
    typer.echo(message, err=True)
    raise typer.Exit(status)
