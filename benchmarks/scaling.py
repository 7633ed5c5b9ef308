"""How the time of import, export and report grows from 10,000 to 100,000 evaluations."""

import subprocess
import sys
import tempfile
from pathlib import Path

import psutil

from benchmarks.common import print_table
from benchmarks.cost import filled, new_study

COMMANDS = {
    "export (CSV)": "export old.db --output old.csv",
    "export (JSON)": "export old.db --output old.json",
    "import (CSV)": "import new.db old.csv",
    "report": "report old.db",
}


def cpu_seconds(words: str, folder: Path) -> float:
    before = sum(psutil.Process().cpu_times()[2:4])
    subprocess.run(
        [sys.executable, "-m", "asktell", *words.split()],
        cwd=folder,
        check=True,
        capture_output=True,
    )
    return sum(psutil.Process().cpu_times()[2:4]) - before


def main() -> None:
    times = []
    for count in (10_000, 100_000):
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            filled(folder / "old.db", count)
            new_study(folder / "new.db").close()
            times.append([cpu_seconds(words, folder) for words in COMMANDS.values()])
    rows = (
        [name, f"{few:.1f} s", f"{many:.1f} s", f"{many / few:.1f}"]
        for name, few, many in zip(COMMANDS, *times, strict=True)
    )
    print_table(["CPU time", "10,000", "100,000", "Ratio"], rows)


if __name__ == "__main__":
    main()
