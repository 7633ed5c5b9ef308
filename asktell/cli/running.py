"""`run`, `resume` and `stop`."""

import shlex
import signal
import sys
import time
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import anyio
import typer

from asktell.archive.claim import is_claimed
from asktell.cli.continuing import continued
from asktell.cli.progress import Progress, messages_on_stderr
from asktell.cli.viewing import open_study
from asktell.errors import AsktellError, InputError, located
from asktell.report.text import describe_best
from asktell.runner import setup
from asktell.runner.adapter import Adapter, release
from asktell.runner.control import Control, Stop
from asktell.runner.jobs import JobEvaluator
from asktell.runner.loop import CANCEL_PATIENCE, Loop, driving
from asktell.runner.options import RunOptions
from asktell.runner.revise import revise
from asktell.simulator import inputs
from asktell.simulator.simulation import Simulation
from asktell.simulator.simulator import Simulator
from asktell.simulator.studyfile import read_study_file
from asktell.study.definition import Definition, read_budget
from asktell.study.engine import Engine, check_definition


@dataclass(frozen=True)
class Loaded:
    """A study that has been checked from end to end."""

    definition: Definition
    snapshot: dict[str, Any]
    run: dict[str, Any]
    simulation: Simulation
    adapter: Adapter
    options: RunOptions
    #: The fields of the definition that a study file gave.
    given: dict[str, Any]

    def create_or_open(self, database: Path) -> Engine:
        # All that resume needs goes in with the first commit, so no kill can leave half a study.
        documents = {"simulator": self.snapshot, "run": self.run}
        return Engine.create_or_open(database, self.definition, documents)


def load(path: Path, budget: int | None, workers: int | None, home: Path | None = None) -> Loaded:
    file = read_study_file(path)
    given = file.given if budget is None else file.given | {"budget": read_budget(budget)}
    run = file.run if workers is None else file.run | {"workers": workers}
    home = home or path.parent.absolute()
    with located(path):
        if file.simulator is None:
            raise InputError("[simulator] is missing or empty; `asktell init` shows an example")
        snapshot = inputs.snapshot(file.simulator, home)
        definition = Definition(**given, outputs=setup.declared_outputs(snapshot))
        check_definition(definition)
        simulation, adapter, options = setup.bind(snapshot, definition, home, run)
    definition = replace(definition, precision=asdict(simulation.precision))
    return Loaded(definition, snapshot, run, simulation, adapter, options, given)


def run(path: Path, budget: int | None, workers: int | None) -> None:
    loaded = load(path, budget, workers)
    database = path.with_suffix(".db")
    engine = loaded.create_or_open(database)
    with messages_on_stderr(), driving(engine):
        with located(database):
            definition = continued(engine, loaded.given, from_file=budget is None)
        _drive(engine, replace(loaded, definition=definition), database)


def resume(
    path: Path, budget: int | None, workers: int | None, config: Path | None, retry_failed: bool
) -> None:
    engine = open_study(path, readonly=False)
    assert engine.path
    with messages_on_stderr(), driving(engine):
        file = read_study_file(config) if config else None
        has_simulator = "simulator" in engine.ledger.documents or (file and file.simulator)
        if not has_simulator and (file or budget is not None):
            given = (file.given if file else {}) | (
                {} if budget is None else {"budget": read_budget(budget)}
            )
            with located(config or path):
                revise(engine, engine.ledger.definition.revised(given), None, None, {})
            _say(f"{path} is up to date. It has no simulator, so go on with ask and tell.")
            return
        if config is None:
            loaded = _stored(engine, budget, workers)
        else:
            if file and file.simulator:
                _check_same_files(config, file.simulator, engine.path.parent)
            loaded = load(config, budget, workers, engine.path.parent)
            with located(config):
                loaded = replace(loaded, definition=engine.ledger.definition.revised(loaded.given))
        _drive(engine, loaded, path, retry_failed)


def stop(path: Path, cancel: bool, detach: bool) -> None:
    if cancel and detach:
        raise InputError("give either --cancel or --detach, not both")
    engine = open_study(path, readonly=False)
    assert engine.path
    if is_claimed(engine.path):
        _ask_driver_to_stop(
            engine, Stop.CANCEL if cancel else Stop.DETACH if detach else Stop.DRAIN
        )
    elif not (jobs := len(engine.ledger.attempts(only_open=True))):
        _say("Nothing is running.")
    elif cancel:
        control = Control()
        control.request(Stop.CANCEL, "asktell stop")
        snapshot, run = engine.ledger.documents["simulator"], engine.ledger.documents["run"]
        with messages_on_stderr(), driving(engine):
            simulation, adapter, options = setup.bind(
                snapshot, engine.ledger.definition, engine.path.parent, run
            )
            evaluator = JobEvaluator(engine, simulation, adapter, options, control)
            anyio.run(Loop(engine, evaluator, options, control).run)
        if left := len(engine.ledger.attempts(only_open=True)):
            raise AsktellError(f"{left} jobs could not be cancelled; try again later")
        _say("No job is left running.")
    else:
        _say(f"No driver is running, but {jobs} of its jobs may be. --cancel ends them.")


def _ask_driver_to_stop(engine: Engine, how: Stop) -> None:
    assert engine.path
    with engine.ledger.transaction() as changes:
        changes.documents["stop"] = how.name.lower()
    if how == Stop.DRAIN:
        _say("The driver will stop once its running jobs have finished. --cancel ends them now.")
        return
    deadline = time.monotonic() + CANCEL_PATIENCE + 30
    while is_claimed(engine.path):
        if time.monotonic() > deadline:
            raise AsktellError("the driver has been asked to stop, but is still running")
        time.sleep(0.1)
    _say("The driver has stopped.")


def _check_same_files(config: Path, simulator: Simulator, home: Path) -> None:
    """A stored study finds its files in its own folder, wherever the edited study file lies."""
    there = config.parent
    names = [*simulator.templates.values(), *simulator.staged, *inputs.programs(simulator, there)]
    for name in names:
        if (there / name).exists() and (there / name).resolve() != (home / name).resolve():
            raise InputError(
                f"{config}: the study would not use {there / name}, since it finds its files in "
                f"{home}. Move the study file and its inputs there"
            )


def _stored(engine: Engine, budget: int | None, workers: int | None) -> Loaded:
    assert engine.path
    snapshot, definition = setup.stored_snapshot(engine), engine.ledger.definition
    if budget is not None:
        definition = replace(definition, budget=read_budget(budget))
    run = engine.ledger.documents["run"] | ({} if workers is None else {"workers": workers})
    bound = setup.bind(snapshot, definition, engine.path.parent, run)
    return Loaded(definition, snapshot, run, *bound, given={})


def _drive(engine: Engine, loaded: Loaded, path: Path, retry_failed: bool = False) -> None:
    control = Control()
    for remark in loaded.simulation.near_misses():
        _say(f"Note: {remark}")
    with located(path):
        revise(
            engine,
            loaded.definition,
            loaded.snapshot,
            loaded.simulation,
            loaded.run,
            retry_failed=retry_failed,
        )
    evaluator = JobEvaluator(engine, loaded.simulation, loaded.adapter, loaded.options, control)
    with (
        control.handling(signal.SIGINT, signal.SIGTERM, signal.SIGHUP),
        Progress(engine, path, loaded.options.workers) as progress,
    ):
        progress.loop = Loop(engine, evaluator, loaded.options, control, progress.on_result)
        try:
            anyio.run(progress.loop.run)
        finally:
            release(loaded.adapter)

    if control.signal != signal.SIGHUP:  # after which there is no terminal to write to
        reason, resume = (
            engine.stop_reason(),
            f"asktell resume {shlex.quote(str(path))}",
        )
        if reason and not engine.ledger.pending:
            more = f"{resume} --budget N" if "budget" in reason or "converged" in reason else resume
            _say(
                f"Finished: {reason}."
                + ("" if "exhausted" in reason or "target" in reason else f" For more: {more}")
            )
        else:
            _say(f"Stopped by {control.cause}. To continue: {resume}")
        print(describe_best(engine))
    if control.signal:
        raise typer.Exit(128 + control.signal)


def _say(message: str) -> None:
    print(message, file=sys.stderr)
