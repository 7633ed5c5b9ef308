"""A trial and its life cycle."""

from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, Literal

from asktell.problem.space import Floats


class State(StrEnum):
    PENDING = "pending"
    COMPLETE = "complete"
    FAILED = "failed"

    def __repr__(self) -> str:
        return repr(self.value)


Event = Literal["tell", "fail", "retry", "reread", "reject"]

#: Whatever is not listed is refused. Only a change to the study replaces a result.
TRANSITIONS: dict[tuple[State, Event], State] = {
    (State.PENDING, "tell"): State.COMPLETE,
    (State.PENDING, "fail"): State.FAILED,
    (State.FAILED, "retry"): State.PENDING,
    (State.FAILED, "reread"): State.COMPLETE,
    (State.FAILED, "reject"): State.FAILED,
    (State.COMPLETE, "reread"): State.COMPLETE,
    (State.COMPLETE, "reject"): State.FAILED,
}


@dataclass(frozen=True)
class Trial:
    """A point and what was known of it when this record was made."""

    #: Counts from 1.
    id: int
    params: dict[str, Any]
    #: The same point as floats in the user's units, with a choice as its index.
    x: Floats = field(repr=False, compare=False)
    state: State
    #: The objective, with the user's sign. None unless complete, and with several objectives.
    value: float | None
    outputs: dict[str, Any]
    #: Why it failed.
    reason: str | None
    #: Whether it is complete and meets every constraint.
    feasible: bool
    #: For the simulation's random numbers; every trial has another.
    seed: int = field(repr=False)
    #: With `noise`, the best trials show the means of all runs of their point: of how many, and
    #: with what standard error in the objective.
    runs: int = field(default=1, repr=False)
    standard_error: float | None = field(default=None, repr=False)
    #: The inputs that are worked out from the variables.
    derived: dict[str, float] = field(default_factory=dict, repr=False)

    def __hash__(self) -> int:
        return hash(self.id)
