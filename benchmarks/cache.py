"""Peers' results, kept in the repository because they take an hour. Delete a file to redo it."""

import json
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from benchmarks.common import on_all_cores

BATCH = 48  # cases between saves


def cached(name: str, function: Callable[..., Any], cases: Sequence[tuple[Any, ...]]) -> list[Any]:
    path = Path(__file__).parent / "cache" / f"{name}.json"
    known = json.loads(path.read_text()) if path.exists() else {}
    missing = [case for case in cases if _key(case) not in known]
    for first in range(0, len(missing), BATCH):
        batch = missing[first : first + BATCH]
        known |= zip(map(_key, batch), on_all_cores(function, batch), strict=True)
        lines = (
            f"{json.dumps(key)}:{json.dumps(known[key], separators=(',', ':'))}" for key in known
        )
        path.write_text("{\n" + ",\n".join(lines) + "\n}\n")
    return [known[_key(case)] for case in cases]


def _key(case: tuple[Any, ...]) -> str:
    return " ".join(map(str, case))
