"""Giving a study its simulator, and getting ready to run the stored one."""

import logging
import os
from collections.abc import Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from asktell.errors import AsktellError, InputError
from asktell.runner.adapter import Adapter, create_adapter
from asktell.runner.options import RunOptions, read_run_options
from asktell.simulator import inputs
from asktell.simulator.simulation import Simulation
from asktell.simulator.simulator import Simulator
from asktell.study.definition import Definition
from asktell.study.engine import Engine
from asktell.study.trial import State

log = logging.getLogger("asktell")


def bind(
    snapshot: Mapping[str, Any],
    definition: Definition,
    home: Path,
    run: Mapping[str, Any],
    adapter: Adapter | None = None,
) -> tuple[Simulation, Adapter, RunOptions]:
    """Check that the parts fit together and can run here. Nothing is written."""
    if os.name != "posix":
        raise AsktellError(
            "running a simulator needs Linux, macOS or WSL. On Windows, use ask and tell, or give "
            "asktell.run a Python function"
        )
    options = read_run_options(run)
    adapter = adapter or create_adapter(options.adapter, run.get(options.adapter, {}))
    simulation = Simulation(snapshot, replace(definition, precision={}).problem(), home)
    if adapter.name == "local":
        simulation.check_programs()
    return simulation, adapter, options


def attach(
    engine: Engine,
    snapshot: dict[str, Any],
    simulation: Simulation,
    run: Mapping[str, Any],
    definition: Definition,
) -> None:
    """Store the simulator and the run's settings, in place of any earlier ones."""
    ledger = engine.ledger
    with ledger.transaction() as changes:
        engine.redefine(changes, replace(definition, precision=asdict(simulation.precision)))
        old = ledger.documents.get("simulator")
        changes.documents["run"] = dict(run)
        if old == snapshot:
            return
        changes.documents["simulator"] = snapshot
        finished = [
            e for e in ledger.evaluations if e.state != State.PENDING and e.origin != "added"
        ]
        if old and finished and all(e.state == State.FAILED for e in finished):
            log.warning("the simulator's set-up has changed, so its failed trials are run again")
            engine.retry(changes, finished)
        elif old and finished and (changed := inputs.changes(old, snapshot)):
            log.warning(
                "changed since the last run: %s. Earlier results may not compare with new ones",
                ", ".join(changed),
            )


def stored_snapshot(engine: Engine) -> dict[str, Any]:
    """The stored simulator, with the hashes that its copied inputs have now."""
    assert engine.path
    if not (stored := engine.ledger.documents.get("simulator")):
        raise InputError(
            f"{engine.path} has no simulator, since a Python script drives it. "
            "Run that script again to continue"
        )
    return dict(stored, hashes=inputs.hashes(Simulator(**stored["settings"]), engine.path.parent))
