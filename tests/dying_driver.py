"""The real command line, which SIGKILLs itself at a chosen moment.

Usage: dying_driver.py MODULE:CLASS.METHOD before|after NTH_CALL ASKTELL_ARGUMENTS...
"""

import itertools
import os
import pkgutil
import signal
import sys

from asktell.cli import main

target, when, nth = sys.argv[1:4]
del sys.argv[1:4]
owner_name, _, method = target.rpartition(".")
owner = pkgutil.resolve_name(owner_name)
original, calls = getattr(owner, method), itertools.count(1)


def fatal(*args, **kwargs):
    if next(calls) != int(nth):
        return original(*args, **kwargs)
    if when == "after":
        original(*args, **kwargs)
    os.kill(os.getpid(), signal.SIGKILL)


setattr(owner, method, fatal)
main()
