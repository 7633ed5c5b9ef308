"""The rows of the archive, as the layers above see them."""

from typing import Any, NamedTuple


class Evaluation(NamedTuple):
    id: int
    state: str
    #: "search", "enqueued" or "added". Added results do not count against the budget.
    origin: str
    params: dict[str, Any]
    #: A list of numbers is a `Curve`.
    outputs: dict[str, Any]
    reason: str | None = None
    prediction: float | None = None
    filtered: int = 0
    memo: dict[str, Any] | None = None
    #: Its place in the order in which results arrived.
    arrival: int | None = None
    asked_at: float | None = None
    told_at: float | None = None
    #: What the problem's formulas made of the outputs; see `Judgement`.
    scores: dict[str, Any] | None = None
    #: For each output that was read from a file, how many rows, matches or tables there were.
    counts: dict[str, dict[str, int]] | None = None

    @property
    def values(self) -> dict[str, Any]:
        """All that an objective or a constraint can name."""
        return {**self.outputs, **self.params, **(self.scores or {})}


class Attempt(NamedTuple):
    """One try at running an evaluation's simulation."""

    #: Unique across studies; the job carries it, and is found by it.
    name: str
    evaluation: int
    number: int
    adapter: str
    #: Relative to the study's folder.
    folder: str
    created_at: float
    #: The adapter's id for the job, once it is known.
    handle: str | None = None
    #: None while the attempt is open; then "complete", "failed", "retry" or "cancelled".
    outcome: str | None = None
    reason: str | None = None
    started_at: float | None = None
    ended_at: float | None = None
    #: For each output, the fields of the `Source` that says where it was read.
    sources: dict[str, dict[str, Any]] | None = None
