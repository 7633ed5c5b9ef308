"""The driver with many jobs in flight: status queries and memory, on a simulated Slurm.

Its sbatch only notes the job, and its squeue lists them all as running. After a while the benchmark
runs their scripts, so that the study ends as usual.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

from benchmarks.common import print_table

WATCHED = 20  # seconds with every job in flight
COMMANDS = {
    "sbatch": 'cat >/dev/null; echo "$$|RUNNING|${2#*=}|None" >> "$SPOOL/queue"; echo $$',
    "squeue": 'echo >> "$SPOOL/queries"; echo "JOBID|STATE|NAME|REASON"; cat "$SPOOL/queue"',
    "sacct": 'echo >> "$SPOOL/queries"',
}
STUDY = """
[study]
budget = {jobs}
[variables]
a = {{ low = 0, high = 1 }}
[simulator]
command = ["echo", "{{a}}"]
[run]
adapter = "slurm"
workers = {jobs}
[run.slurm]
poll_every = 2
"""


def measure(jobs: int, home: Path) -> list[object]:
    for name, script in COMMANDS.items():
        (home / name).write_text(f"#!/bin/sh\n{script}\n")
        (home / name).chmod(0o755)
    (home / "study.toml").write_text(STUDY.format(jobs=jobs))
    (home / "queue").touch()
    env = os.environ | {"PATH": f"{home}:{os.environ['PATH']}", "SPOOL": str(home)}
    command = [sys.executable, "-m", "asktell", "run", "study.toml"]
    driver = psutil.Popen(
        command, cwd=home, env=env, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    while len((home / "queue").read_text().splitlines()) < jobs:
        time.sleep(0.2)
    time.sleep(5)
    queries, cpu = (home / "queries").stat().st_size, sum(driver.cpu_times()[:2])
    time.sleep(WATCHED)
    queries, cpu = (home / "queries").stat().st_size - queries, sum(driver.cpu_times()[:2]) - cpu
    for folder in (home / "study.runs").iterdir():
        subprocess.run(["sh", ".asktell/job.sh"], cwd=folder, check=True)
    (home / "queue").write_text("")
    _, status, usage = os.wait4(driver.pid, 0)
    assert status == 0
    return [jobs, queries, f"{cpu / WATCHED:.0%}", f"{usage.ru_maxrss / 1024:.0f} MB"]


def main() -> None:
    rows = []
    for jobs in (10, 1000):
        with tempfile.TemporaryDirectory() as home:
            rows.append(measure(jobs, Path(home)))
    print_table(["Jobs in flight", f"Queries in {WATCHED} s", "CPU meanwhile", "Peak memory"], rows)


if __name__ == "__main__":
    main()
