"""Keeping linear algebra on one thread while a proposal is made.

The matrices are small and the other cores are busy simulating, so more threads are slower. They
would also make the last digits, and so exact resume, depend on how many there are.
"""

import functools
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from threadpoolctl import ThreadpoolController

_turns = threading.Lock()  # the limit is process-wide, so overlapping uses would restore it wrongly
_controller = functools.cache(ThreadpoolController)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    with _turns, _controller().limit(limits=1, user_api="blas"):
        yield
