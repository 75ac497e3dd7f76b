"""Steps that several recipes have in common, such as detrending, need be taken only once."""

from collections.abc import Callable, Hashable
from typing import Any, TypeVar, TypeVarTuple

Arguments = TypeVarTuple("Arguments")
Result = TypeVar("Result")


class Steps:
    """Every step is taken anew, and nothing is kept."""

    def take(self, step: Callable[[*Arguments], Result], *arguments: *Arguments) -> Result:
        return step(*arguments)


class SharedSteps(Steps):
    """A step with the same arguments gives its earlier result, which no one may change.

    A batch is the same only as itself, so a chain of steps is shared up to its first difference.
    """

    def __init__(self) -> None:
        self._results: dict[Hashable, Any] = {}

    def take(self, step: Callable[[*Arguments], Result], *arguments: *Arguments) -> Result:
        key = (step, arguments)
        if key not in self._results:
            self._results[key] = step(*arguments)
        result: Result = self._results[key]
        return result


ANEW = Steps()
