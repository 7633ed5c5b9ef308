"""The BBOB score of each named method at 100n, plain and with the model for a filter."""

import argparse
import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

from asktell.search.catalog import METHODS
from benchmarks import bbob
from benchmarks.common import on_all_cores, print_table


def main() -> None:
    names = [name for name, method in METHODS.items() if not method.several_objectives]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--methods", nargs="+", default=["auto", *names])
    parser.add_argument("--dimension", type=int, default=5)
    parser.add_argument("--instances", nargs="+", type=int, default=[11])
    args = parser.parse_args()

    def score(strategy: dict[str, Any]) -> str:
        cases = itertools.product([strategy], [1], [args.dimension], args.instances, bbob.FUNCTIONS)
        counts = np.array(on_all_cores(bbob.targets_reached, list(cases)))
        return f"{counts[:, -1].mean() / len(bbob.TARGETS):.3f}"

    def row(name: str) -> Iterator[str]:
        yield name
        if name == "auto":
            yield from ["", score({"name": name}), "", ""]
            return
        # The papers' populations are meant for budgets a hundred times as large.
        for size in ({}, {"population": 4 * args.dimension}):
            for filter in (False, "lipschitz" if name == "fde" else "model"):
                yield score({"name": name, "filter": filter} | size)

    header = ["Method", "Plain", "Filtered", "Plain, population 4n", "Filtered, population 4n"]
    print_table(header, map(row, args.methods))


if __name__ == "__main__":
    main()
