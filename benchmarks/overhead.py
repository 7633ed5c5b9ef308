"""What the runner and the command line cost: how busy the workers are, and how quick `status` is."""

import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

WORKERS, RUNS = 8, 240

CASES = """minimize = "mean(value)"
[cases]
short = { tenths = 5 }
medium = { tenths = 9 }
long = { tenths = 13 }"""


def study_file(budget: int, tenths: str, cases: str = "") -> str:
    """Each run sleeps so many tenths of a second, and logs its own start and end."""
    return f"""
[study]
budget = {budget}
seed = 1
{cases}
[variables]
a = {{ low = 0, high = 1 }}
b = {{ low = 0, high = 1 }}
c = {{ low = 0, high = 1 }}
[simulator]
command = ["sh", "-c", '''
start=$(date +%s.%N); tenths=$(({tenths}))
sleep $((tenths / 10)).$((tenths % 10))
awk "BEGIN {{ print ({{a}} - .3)^2 + ({{b}} - {{a}})^2 + sin(9 * {{c}}) }}"
echo $start $(date +%s.%N) >> ../../spans''']
[run]
workers = {WORKERS}
"""


# In both, a run takes 0.5 to 1.5 s.
STUDIES = {
    "three cases": study_file(RUNS // 3, "{tenths} + {asktell.id} % 3", CASES),
    "no cases": study_file(RUNS, "5 + {asktell.id} * 7 % 11"),
}


def busy_share(spans: np.ndarray, until: float) -> float:
    began = spans[:, 0].min()
    return float(np.sum(np.minimum(spans[:, 1], until) - spans[:, 0]) / (WORKERS * (until - began)))


def seconds(command: list[str], folder: str) -> float:
    start = time.perf_counter()
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    return time.perf_counter() - start


def main() -> None:
    asktell = [sys.executable, "-m", "asktell"]
    with tempfile.TemporaryDirectory() as root:
        for name, study in STUDIES.items():
            folder = tempfile.mkdtemp(dir=root)
            Path(folder, "study.toml").write_text(study)
            seconds([*asktell, "run", "study.toml"], folder)
            spans = np.loadtxt(Path(folder, "spans"))
            launch, result = (busy_share(spans, until) for until in spans.max(axis=0))
            print(
                f"{name}: workers busy {launch:.1%} until the last launch, {result:.1%} until the last result"
            )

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
