"""Finding, in what a program printed before it failed, the line that names the error."""

import re
from pathlib import Path

from asktell.simulator.outputs import STDERR, STDOUT
from asktell.tables import text

LAST_LINES = 300

# The frames of a backtrace, as gfortran, Intel Fortran, glibc, Open MPI, Java and Python print
# them, and the words that only announce one.
_NOISE = re.compile(
    r"""\s*(?:\[[^\]]*\]\s*)?(?:
        \#\s?\d+\s | \[\s*\d+\]\s+\S+\( | at\s+\S+(?::\d+\)?)?$ | File\ " | \.\.\.\ \d+\ more
        | \S+\s+[0-9A-F]{8,16}\s | Image\s+PC\s | \S*\[0x[0-9a-f]+\] | [-=*^~\s]+$
        | .*(?:backtrace|stack\ trace|traceback|end\ of\ error\ message|error\ termination
             |could\ not\ print)
        | FOAM\ (?:exiting|aborting) | (?:aborted|terminated|killed)(?:\ \(core\ dumped\))?$
    )""",
    re.IGNORECASE | re.VERBOSE,
)
_NAMES_AN_ERROR = re.compile(
    r"error(?!s?\s*[=:]\s*[-+.\d]+(?:e[-+]?\d+)?\s*$)|fatal|exception|signal|panic|assert"
    r"|segmentation fault|what\(\)|forrtl",
    re.IGNORECASE,
)
_IS_ONLY_A_TITLE = re.compile(r":\s*(?:\([^()]*\))?$")


def error_line(folder: Path) -> str | None:
    """The last line that names an error, or else the last line. stderr comes before stdout."""
    for name in (STDERR, STDOUT):
        printed = text.last_lines(folder / name, LAST_LINES)
        if lines := [line.strip() for line in printed if not _NOISE.match(line[:300])]:
            named = [at for at, line in enumerate(lines) if _NAMES_AN_ERROR.search(line[:300])]
            at = named[-1] if named else len(lines) - 1
            length = 2 if _IS_ONLY_A_TITLE.search(lines[at][-300:]) else 1
            return text.printable(" ".join(lines[at : at + length]))
    return None
