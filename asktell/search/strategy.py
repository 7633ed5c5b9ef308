"""What the study asks of a search strategy."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from asktell.problem.space import Floats
from asktell.search.history import History

Memo = dict[str, Any]


@dataclass(slots=True)
class Proposal:
    point: Floats
    #: Plain data that is stored with the trial and handed back with its result.
    memo: Memo | None = None
    #: What the filter expected of the first objective, with the sign used for minimizing.
    prediction: float | None = None
    #: Trial points that the filter dropped on the way to this one.
    filtered: int = 0


class Strategy(Protocol):
    """Everything that must outlive the process belongs in `state`; all else is a cache."""

    #: Plain JSON data, the size of a population. It is stored with every ask.
    state: dict[str, Any]
    #: A stored state of another version is dropped, and rebuilt by observing the history.
    version: int

    def propose(self, history: History, rng: np.random.Generator) -> Proposal:
        """The next point, in bounded time, however many are pending.

        The study may decline it, if it repeats an earlier point or breaks a constraint on the
        variables, and then asks again.
        """

    def observe(self, history: History, row: int, memo: Memo | None) -> None:
        """Take in a result. Results come in any order; one that came from outside has no memo."""

    def members(self, history: History) -> list[int]:
        """The rows of the population, once it is full. Stopping rules judge convergence by them."""

    def restart(self, history: History, rng: np.random.Generator) -> None:
        """Look elsewhere: many proposals in a row were declined."""


def stored(fields: Mapping[str, Any], keys: Mapping[str, str]) -> dict[str, Any]:
    """A state as it is stored. `keys` names the fields that study files know by another key."""
    return {keys.get(name, name): value for name, value in fields.items()}


def restored(state: Mapping[str, Any], keys: Mapping[str, str]) -> dict[str, Any]:
    """The inverse of `stored`."""
    return stored(state, {key: name for name, key in keys.items()})
