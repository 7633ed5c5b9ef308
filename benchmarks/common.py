"""What the benchmarks share: running on all cores, simulated workers, and tables."""

import heapq
import itertools
import os
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import Any, TypeVar

import numpy as np

T = TypeVar("T")


def on_all_cores(function: Callable[..., T], cases: Sequence[tuple[Any, ...]]) -> list[T]:
    if not cases:
        return []
    with ProcessPoolExecutor(int(os.environ.get("JOBS", os.cpu_count() or 1))) as pool:
        return list(pool.map(function, *zip(*cases, strict=True)))


def with_workers(
    ask: Callable[[], T | None], finish: Callable[[T], object], workers: int, seed: int
) -> None:
    """Keep `workers` trials pending, finishing them in the order of log-normal run times."""
    rng = np.random.default_rng([seed, 8])
    running: list[tuple[float, int, T]] = []
    now, asked = 0.0, 0
    while True:
        while len(running) < workers and (trial := ask()) is not None:
            asked += 1
            heapq.heappush(running, (now + rng.lognormal(sigma=0.5), asked, trial))
        if not running:
            return
        now, _, trial = heapq.heappop(running)
        finish(trial)


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """As Markdown, ready for the docs."""
    for row in itertools.chain([header, ["---"] * len(header)], rows):
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
    print(flush=True)
