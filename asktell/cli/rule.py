"""`asktell rule`."""

import sys
from pathlib import Path

from asktell.simulator.rule_writer.writer import write_rule


def rule(file: Path, value: str, name: str | None) -> None:
    written = write_rule(file, value, name)
    print(*written.notes, sep="\n", file=sys.stderr)
    print(written)
