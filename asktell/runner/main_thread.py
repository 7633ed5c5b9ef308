"""Calling a function on the thread that called `run`, while the event loop turns on another.

GUI and COM code must stay on its thread, and a function may want an event loop of its own.
"""

from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any

from asktell.runner.stopper import TICK, Stopper


class MainThread:
    def __init__(self, stopper: Stopper) -> None:
        self._stopper = stopper
        self._calls: SimpleQueue[tuple[Callable[[], Any], Future[Any]] | None] = SimpleQueue()

    def call(self, function: Callable[[], Any]) -> Any:
        """From any other thread."""
        outcome: Future[Any] = Future()
        self._calls.put((function, outcome))
        return outcome.result()

    def serve_during(self, work: Future[None]) -> None:
        work.add_done_callback(lambda _: self._calls.put(None))
        while not work.done():
            with suppress(Empty):  # short waits, which Ctrl-C can interrupt on Windows
                if request := self._calls.get(timeout=TICK):
                    self._serve(*request)
        work.result()

    def _serve(self, function: Callable[[], Any], outcome: Future[Any]) -> None:
        try:
            try:
                self._stopper.is_blocked = True
                result = function()
            finally:
                self._stopper.is_blocked = False
        except BaseException as error:
            outcome.set_exception(error)
        else:
            outcome.set_result(result)
