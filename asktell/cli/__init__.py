"""The command line. Each command imports what it needs when it runs, to keep the others quick."""

import gc
import os
import sys

from asktell.errors import AsktellError


def main() -> None:
    # Importing libraries and loading a study make many objects and little garbage.
    gc.set_threshold(100_000)
    from asktell.cli.app import app

    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="asktell")
    except BrokenPipeError:  # as in `asktell export | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
    except (AsktellError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(1)
