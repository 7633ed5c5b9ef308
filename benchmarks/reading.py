"""The CPU time to read one column of a long table, beside numpy.loadtxt, and the memory it takes."""

import tempfile
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from asktell.tables.column import read_column
from asktell.tables.keys import TableKeys
from benchmarks.common import print_table

ROWS, ROUNDS = 2_000_000, 3
NAMES = ("time", "drag", "lift", "moment")


def write(path: Path, delimiter: str, rows: int) -> None:
    table = np.random.default_rng(1).normal(size=(rows, len(NAMES)))
    table[:, 0] = np.arange(rows) / 1000
    np.savetxt(path, table, "%.6e", delimiter, header=delimiter.join(NAMES), comments="")


def seconds(read: Callable[[], object]) -> float:
    start = time.process_time()
    read()
    return time.process_time() - start


def megabytes(read: Callable[[], object]) -> float:
    tracemalloc.start()
    read()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def main() -> None:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        path, keys = Path(folder) / "table", TableKeys(column="lift")
        for name, delimiter in [("blanks", " "), ("CSV", ",")]:
            write(path, delimiter, ROWS)
            ours = partial(read_column, path, keys, "all")
            numpys = partial(np.loadtxt, path, skiprows=1, delimiter=delimiter.strip() or None)
            assert np.array_equal(ours().value, numpys()[:, NAMES.index("lift")])
            own, theirs = np.min([(seconds(ours), seconds(numpys)) for _ in range(ROUNDS)], axis=0)
            memory = [megabytes(partial(read_column, path, keys, "max"))]
            write(path, delimiter, ROWS // 10)
            memory.append(megabytes(partial(read_column, path, keys, "max")))
            figures = [f"{figure:.2f}" for figure in (own, theirs, own / theirs)]
            rows.append([name, *figures, *(f"{size:.0f}" for size in memory)])
    memory_headings = ["MB for the maximum", "MB with a tenth of the rows"]
    print_table(["Delimiter", "asktell, s", "loadtxt, s", "Ratio", *memory_headings], rows)


if __name__ == "__main__":
    main()
