"""What long curves cost: `status` with and without them, and the memory of a real driver."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import asktell
from benchmarks.common import print_table

TRIALS, POINTS, REPEATS = 2_000, 10_000, 7
ASKTELL = [sys.executable, "-m", "asktell"]
STUDY = """
[study]
budget = {trials}
seed = 1
minimize = "rms(v)"
constraints = ["v <= 5"]
[variables]
a = {{ low = 0, high = 3 }}
b = {{ low = -1, high = 1 }}
[simulator]
command = ["awk", '''BEGIN {{ print "t v"
    for (i = 0; i < {points}; i++) print i, sin({{a}} * i / 2000) + {{b}} - i / 9000 }}''']
keep = "none"
[outputs]
v = {{ column = "v", take = "all" }}
[run]
workers = 2
"""


def used(*words: str) -> tuple[float, float]:
    """CPU seconds, and peak memory in MB."""
    child = subprocess.Popen(
        [*ASKTELL, *words], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(child.pid, 0)
    assert status == 0, words
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        curves, plain = Path(folder, "curves.db"), Path(folder, "plain.db")
        curves.with_suffix(".toml").write_text(STUDY.format(trials=TRIALS, points=POINTS))
        _, memory = used("run", str(curves.with_suffix(".toml")))
        rng = np.random.default_rng(0)
        with asktell.Study({"a": (0, 3), "b": (-1, 1)}, path=plain, constraints="v <= 5") as study:
            for a, b, value in rng.random((TRIALS, 3)):
                study.add([a, b], {"value": value, "v": value})
        times = np.array(
            [[used("status", str(path))[0] for path in (plain, curves)] for _ in range(REPEATS)]
        ).min(axis=0)
        print_table(
            [f"{TRIALS:,} trials of a {POINTS:,}-point curve", "Figure"],
            [
                ["`status`, against a study without curves", f"{times[1] / times[0]:.2f} times"],
                ["Peak memory of the driver", f"{memory:.0f} MB"],
                ["Size of the database", f"{curves.stat().st_size / 2**20:.0f} MB"],
            ],
        )


if __name__ == "__main__":
    main()
