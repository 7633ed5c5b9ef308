"""What the runner and the command line cost: how busy the workers are, and how quick `status` is."""

import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

WORKERS, BUDGET = 8, 240

# Each run sleeps 0.5 to 1.5 s, and logs its own start and end.
STUDY = f"""
[study]
budget = {BUDGET}
seed = 1
[variables]
a = {{ low = 0, high = 1 }}
b = {{ low = 0, high = 1 }}
c = {{ low = 0, high = 1 }}
[simulator]
command = ["sh", "-c", '''
start=$(date +%s.%N); tenths=$((5 + {{asktell.id}} * 7 % 11))
sleep $((tenths / 10)).$((tenths % 10))
awk "BEGIN {{ print ({{a}} - .3)^2 + ({{b}} - {{a}})^2 + sin(9 * {{c}}) }}"
echo $start $(date +%s.%N) >> ../../spans''']
[run]
workers = {WORKERS}
"""


def busy_share(spans: np.ndarray, until: float) -> float:
    began = spans[:, 0].min()
    return float(np.sum(np.minimum(spans[:, 1], until) - spans[:, 0]) / (WORKERS * (until - began)))


def seconds(command: list[str], folder: str) -> float:
    start = time.perf_counter()
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    return time.perf_counter() - start


def main() -> None:
    asktell = [sys.executable, "-m", "asktell"]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "study.toml").write_text(STUDY)
        seconds([*asktell, "run", "study.toml"], folder)
        spans = np.loadtxt(Path(folder, "spans"))
        print(f"workers busy until the last launch: {busy_share(spans, spans[:, 0].max()):.1%}")
        print(f"workers busy until the last result: {busy_share(spans, spans[:, 1].max()):.1%}")

        commands = (
            [*asktell, "status", "study.db"],
            [sys.executable, "-c", "import sqlalchemy, typer"],
        )
        times = [[seconds(command, folder) for command in commands] for _ in range(15)]
        status, imports = map(statistics.median, zip(*times, strict=True))
        print(
            f"status {status:.3f} s, importing sqlalchemy and typer {imports:.3f} s: {status / imports:.2f}x"
        )


if __name__ == "__main__":
    main()
