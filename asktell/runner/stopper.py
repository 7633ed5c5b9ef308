"""Requests to end a run early, from signals, from `asktell stop` or from the runner itself."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from enum import IntEnum
from types import FrameType

import anyio

from asktell.errors import AsktellError

TICK = 0.1  # seconds between looks at the requests


class Stop(IntEnum):
    """A request is overridden only by a later one in this list."""

    NO = 0
    DRAIN = 1  # launch nothing new, and wait for what runs
    CANCEL = 2  # end what runs; resume runs it again
    DETACH = 3  # leave at once; resume picks up what runs


class Stopper:
    """Plain attributes that the loop looks at, so signal handlers and threads can set them."""

    def __init__(self, first_interrupt: Stop = Stop.DRAIN) -> None:
        self._first_interrupt = first_interrupt
        self.stop = Stop.NO
        self.cause: str | None = None
        self.signal: int | None = None
        #: Why the study cannot go on, to be raised once what runs has been collected.
        self.error: AsktellError | None = None
        #: Set while the objective blocks the main thread, where only an exception can reach it.
        self.is_blocked = False

    def request(self, stop: Stop, cause: str) -> None:
        if stop > self.stop:
            self.stop, self.cause = stop, cause

    def halt(self, error: AsktellError) -> None:
        self.error = self.error or error
        self.request(Stop.DRAIN, str(error).splitlines()[0])

    async def sleep(self, seconds: float, unless: Callable[[], bool] = bool) -> None:
        """Cut short by any request."""
        deadline = anyio.current_time() + seconds
        while not (self.stop or unless()) and (left := deadline - anyio.current_time()) > 0:
            await anyio.sleep(min(left, TICK))

    @contextmanager
    def handling(self, *numbers: int) -> Iterator[None]:
        """Ctrl-C drains and then cancels; the other signals detach. Ignored ones stay ignored."""
        previous: dict[int, Callable[[int, FrameType | None], object] | int] = {}
        if threading.current_thread() is threading.main_thread():
            for number in numbers:
                handler = signal.getsignal(number)
                # A shell starts background jobs with SIGINT ignored, yet `kill -INT` should work.
                if handler is not None and (handler != signal.SIG_IGN or number == signal.SIGINT):
                    previous[number] = handler
                    signal.signal(number, self._on_signal)
        try:
            yield
        finally:
            for number, handler in previous.items():
                signal.signal(number, handler)

    def _on_signal(self, number: int, frame: FrameType | None) -> None:
        self.signal = number
        if number != signal.SIGINT:
            self.request(Stop.DETACH, signal.Signals(number).name)
            return
        self.request(Stop(min(max(self.stop + 1, self._first_interrupt), Stop.DETACH)), "Ctrl-C")
        if self.stop >= Stop.CANCEL and self.is_blocked:
            raise KeyboardInterrupt
