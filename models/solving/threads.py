"""Keeping linear algebra on one thread: the matrices are small, and studies use processes."""

from collections.abc import Callable
from functools import cache, wraps
from typing import ParamSpec, TypeVar

from threadpoolctl import ThreadpoolController

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_controller = cache(ThreadpoolController)


def one_thread(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Decorate a function so that its linear algebra runs on one thread.

    Sums then add up in one order, so results are the same in every process.
    """

    @wraps(function)
    def limited(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        with _controller().limit(limits=1):
            return function(*arguments, **keywords)

    return limited
