"""Noticing a result that rests on another number of rows, matches or tables than is usual.

A solver that drops the rows which do not converge makes a sum look good, and the search is drawn to
that. So the early trials, which are spread over the whole space, say what is usual as well.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from asktell.archive.curve import curves_in
from asktell.archive.records import State, TrialRecord

EARLY = 12  # trials
NEARLY_ALL, COMMON = 0.75, 0.25  # shares of the trials


def counts_of(sources: Mapping[str, Mapping[str, Any]] | None) -> dict[str, dict[str, int]]:
    return {
        name: {source["counted"]: source["count"]}
        | ({"table": source["tables"]} if source["tables"] else {})
        for name, source in (sources or {}).items()
        if source["count"]
    }


def unusual_counts(trials: Sequence[TrialRecord], records: Sequence[TrialRecord]) -> list[str]:
    """A sentence for each output of these `trials` whose count stands out among `evaluations`."""
    own = [(trial.id, _counts(trial)) for trial in trials]
    if not any(counts for _, counts in own):
        return []
    everyone = [_counts(e) for e in records if e.state == State.COMPLETE]
    usual: dict[tuple[str, str], int | None] = {}
    remarks = []
    for id, counts in own:
        for key, count in counts.items():
            if key not in usual:
                usual[key] = _usual([other[key] for other in everyone if key in other])
            if usual[key] not in (None, count):
                name, what = key
                plural = "" if count == 1 else "es" if what == "match" else "s"
                remarks.append(
                    f"trial {id}'s {name} rests on {count:,} {what}{plural}, where {usual[key]:,} "
                    f"{'is' if usual[key] == 1 else 'are'} usual"
                    + (
                        ""
                        if what in ("value", "table")
                        else f". To fail such runs, add rows = {usual[key]} to its rule"
                    )
                )
    return remarks


def _counts(record: TrialRecord) -> dict[tuple[str, str], int]:
    if record.counts:
        return {(n, what): k for n, own in record.counts.items() for what, k in own.items()}
    return {(name, "value"): curve.size for name, curve in curves_in(record.outputs).items()}


def _usual(counts: Sequence[int]) -> int | None:
    """What nearly all have, or the full count if that is common. Counts of iterations have none."""
    full = max(counts, default=0)
    common = [
        count
        for sample in (counts[:EARLY], counts)
        for count, times in Counter(sample).items()
        if times >= max(2, (COMMON if count == full else NEARLY_ALL) * len(sample))
    ]
    return max(common, default=None)
