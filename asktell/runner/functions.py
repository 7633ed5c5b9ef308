"""Evaluating trials with a Python function, plain or async."""

import inspect
import signal
import traceback
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import anyio
from anyio import to_thread
from anyio.abc import TaskGroup

from asktell.archive.records import Evaluation
from asktell.errors import InputError
from asktell.runner.control import TICK, Control, Stop
from asktell.study.engine import Engine


class FunctionEvaluator:
    def __init__(
        self,
        engine: Engine,
        function: Callable[..., Any],
        control: Control,
        workers: int,
        may_block: bool,
    ) -> None:
        self._engine, self._function, self._control = engine, function, control
        self._by_keyword = _takes_keywords(function, engine.ledger.problem.space.names)
        self._workers = workers
        # With one worker the function stays on the caller's thread, as GUI and COM code needs.
        self._inline = inspect.iscoroutinefunction(function) or (may_block and workers == 1)
        self._last_traceback = ""

    def start(self, tasks: TaskGroup) -> set[int]:
        self._threads = anyio.CapacityLimiter(self._workers)
        tasks.start_soon(self._cancel_on_request, tasks)
        return set()

    async def evaluate(self, evaluation: Evaluation) -> Evaluation | None:
        if self._control.stop:
            return None
        function, params = self._function, dict(evaluation.params)
        call = partial(function, **params) if self._by_keyword else partial(function, params)
        try:
            result = await self._call(call)
        except KeyboardInterrupt:
            self._control.signal = signal.SIGINT
            self._control.request(Stop.CANCEL, "Ctrl-C")
            return None
        except (Exception, SystemExit) as error:
            self._last_traceback = "".join(traceback.format_exception(error, limit=-3)).rstrip()
            record = partial(self._engine.fail, evaluation.id, f"{type(error).__name__}: {error}")
        else:
            record = partial(self._engine.tell, evaluation.id, result)
        with anyio.CancelScope(shield=True):  # the result is paid for
            evaluation = await to_thread.run_sync(record)
        return evaluation

    def evidence(self) -> str:
        return self._last_traceback

    async def _call(self, call: Callable[[], Any]) -> Any:
        if self._inline:
            self._control.is_blocked = True
            try:
                result = call()
            finally:
                self._control.is_blocked = False
        else:
            result = await to_thread.run_sync(call, abandon_on_cancel=True, limiter=self._threads)
        return await result if inspect.isawaitable(result) else result

    async def _cancel_on_request(self, tasks: TaskGroup) -> None:
        while self._control.stop < Stop.CANCEL:
            await anyio.sleep(TICK)
        tasks.cancel_scope.cancel()


def _takes_keywords(function: Callable[..., Any], names: Sequence[str]) -> bool:
    """Whether it is `f(width, ribs)` or `f(**params)`, as opposed to `f(params)`."""
    if not callable(function):
        raise InputError(f"the objective must be a function or a Simulator, not {function!r}")
    try:
        signature = inspect.signature(function)
    except ValueError:
        return True
    try:
        signature.bind(**dict.fromkeys(names))
    except TypeError as mismatch:
        try:
            only = next(iter(signature.bind(None).arguments))
        except TypeError:
            only = None
        if only is None or only in names:
            raise InputError(
                f"the objective must take the variables ({', '.join(names)}) as keywords, "
                f"or one dict of them: {mismatch}"
            ) from None
        return False
    return True
