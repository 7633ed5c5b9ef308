"""Driving a study from Python."""

import asyncio
import inspect
import signal
from collections.abc import Callable
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import ExitStack
from typing import Any

import anyio

from asktell.errors import InputError
from asktell.runner import setup
from asktell.runner.adapter import Adapter, create_adapter, release
from asktell.runner.caller import CallersThread
from asktell.runner.control import Control
from asktell.runner.functions import FunctionEvaluator
from asktell.runner.jobs import JobEvaluator
from asktell.runner.loop import Evaluator, Loop, driving
from asktell.runner.options import read_run_options
from asktell.runner.revise import revise
from asktell.simulator import inputs
from asktell.simulator.simulator import Simulator
from asktell.study.engine import Engine
from asktell.study.study import Study, engine_of

Objective = Simulator | Callable[..., Any]


def run(
    study: Study,
    objective: Objective,
    *,
    workers: int = 1,
    adapter: str | Adapter | Executor = "local",
    **options: Any,
) -> None:
    """Evaluate trials, `workers` at a time, until the study is done.

    `objective` is a `Simulator`, or a function, plain or async, that takes the variables as keywords
    or as one dict and returns what `Study.tell` takes. An exception fails the trial. Several workers
    call a plain function from threads, unless `adapter` is an Executor or a Dask client.
    `options` are the other keys of a study file's `[run]`.

    Ctrl-C waits for what is running, a second one cancels it, and either then raises
    KeyboardInterrupt. A long row of failures raises AsktellError. Calling again continues the study.
    """
    control = Control()
    caller, is_in_loop = CallersThread(control), _is_loop_running()  # as in a notebook
    is_plain = callable(objective) and not inspect.iscoroutinefunction(objective)
    stays_here = is_plain and workers == 1 and not is_in_loop
    settings = options | {"workers": workers}
    arguments = (
        engine_of(study),
        objective,
        adapter,
        settings,
        control,
        caller if stays_here else None,
    )
    with control.handling(signal.SIGINT):
        if stays_here or is_in_loop:
            with ThreadPoolExecutor(1) as pool:
                caller.serve_during(pool.submit(lambda: anyio.run(_drive, *arguments)))
        else:
            anyio.run(_drive, *arguments)
    if control.signal:
        raise KeyboardInterrupt


async def run_async(
    study: Study,
    objective: Objective,
    *,
    workers: int = 1,
    adapter: str | Adapter | Executor = "local",
    **options: Any,
) -> None:
    """`run` for async code. Cancelling it leaves a simulator's jobs for the next call to pick up."""
    run = options | {"workers": workers}
    await _drive(engine_of(study), objective, adapter, run, Control(), None)


async def _drive(
    engine: Engine,
    objective: Objective,
    adapter: str | Adapter | Executor,
    run: dict[str, Any],
    control: Control,
    caller: CallersThread | None,
) -> None:
    if isinstance(adapter, Executor) or hasattr(adapter, "get_executor"):
        adapter = create_adapter("executor", {"executor": adapter})
    if not isinstance(adapter, str | Adapter):
        raise InputError(f"adapter must be a name such as 'slurm', or an Executor, not {adapter!r}")
    run["adapter"] = adapter if isinstance(adapter, str) else adapter.name
    if misplaced := run.keys() & inspect.signature(Simulator).parameters.keys():
        raise InputError(f"{min(misplaced)} is a keyword of Simulator, not of run")
    options = read_run_options(run)
    evaluator: Evaluator
    with driving(engine), ExitStack() as stack:
        if isinstance(adapter, str) and adapter != "local":
            adapter = create_adapter(adapter, run.get(adapter, {}))
            stack.callback(release, adapter)
        given = None if isinstance(adapter, str) else adapter
        if isinstance(objective, Simulator):
            if not engine.path:
                raise InputError("a simulator needs a stored study; give Study a path='study.db'")
            home, definition = engine.path.parent, engine.ledger.definition
            snapshot = inputs.snapshot(objective, home)
            simulation, adapter, _ = setup.bind(snapshot, definition, home, run, given)
            revise(engine, definition, snapshot, simulation, run)
            evaluator = JobEvaluator(engine, simulation, adapter, options, control)
        else:
            elsewhere = getattr(given, "call", None)
            if given and not elsewhere:
                raise InputError(f"the adapter {given.name!r} runs a Simulator, not a function")
            evaluator = FunctionEvaluator(
                engine, objective, control, options.workers, caller, elsewhere
            )
        await Loop(engine, evaluator, options, control).run()


def _is_loop_running() -> bool:
    try:
        asyncio.get_running_loop()
    except RuntimeError:
        return False
    return True
