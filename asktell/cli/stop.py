"""`asktell stop`."""

import time
from pathlib import Path

import anyio

from asktell.archive.records import Outcome, State
from asktell.cli.opening import open_study
from asktell.cli.progress import messages_on_stderr, say
from asktell.errors import AsktellError, InputError
from asktell.runner.driver import Driver, cancel_jobs_of
from asktell.runner.loop import CANCEL_PATIENCE
from asktell.runner.setup import set_up
from asktell.runner.stopper import Stop, Stopper
from asktell.study.engine import Engine


def stop(path: Path, cancel: bool, detach: bool, trial: int | None) -> None:
    if cancel + detach + (trial is not None) > 1:
        raise InputError("give only one of --cancel, --detach and --trial")
    engine = open_study(path, readonly=False)
    if trial is not None:
        _drop(engine, trial)
    elif engine.is_driven():
        _ask_driver_to_stop(
            engine, Stop.CANCEL if cancel else Stop.DETACH if detach else Stop.DRAIN
        )
    elif not (jobs := len(engine.attempts(only_open=True))):
        say("Nothing is running.")
    elif cancel:
        _cancel_all(engine)
    else:
        say(f"No driver is running, but {jobs} of its jobs may be. --cancel ends them.")


def _drop(engine: Engine, id: int) -> None:
    if (record := engine.record(id)).state != State.PENDING:
        raise InputError(f"trial {id} is already {record.state}, so there is nothing to stop")
    engine.fail(id, "stopped by asktell stop --trial", Outcome.STOPPED)
    with messages_on_stderr():
        cancel_jobs_of(engine, id)
    say(f"Trial {id} counts as failed, and its jobs are cancelled.")


def _cancel_all(engine: Engine) -> None:
    assert engine.path and engine.simulator
    driver = Driver(engine, stopper := Stopper())
    stopper.request(Stop.CANCEL, "asktell stop")
    with messages_on_stderr(), driver.claimed():
        setup = set_up(engine.definition, engine.simulator, engine.run_settings, engine.path.parent)
        anyio.run(driver.run_simulator, setup)
    if left := len(engine.attempts(only_open=True)):
        raise AsktellError(f"{left} jobs could not be cancelled; try again later")
    say("No job is left running.")


def _ask_driver_to_stop(engine: Engine, how: Stop) -> None:
    engine.request_stop(how.name.lower())
    if how == Stop.DRAIN:
        say("The driver will stop once its running jobs have finished. --cancel ends them now.")
        return
    deadline = time.monotonic() + CANCEL_PATIENCE + 30
    while engine.is_driven():
        if time.monotonic() > deadline:
            raise AsktellError("the driver has been asked to stop, but is still running")
        time.sleep(0.1)
    say("The driver has stopped.")
