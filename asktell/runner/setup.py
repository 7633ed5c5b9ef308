"""Getting ready to run a simulator."""

import os
from collections.abc import Mapping
from dataclasses import replace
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
    unrounded = replace(definition, precision={}, outputs=declared_outputs(snapshot))
    simulation = Simulation(snapshot, unrounded.problem(), home)
    if adapter.name == "local":
        simulation.check_programs()
    return simulation, adapter, options


def declared_outputs(snapshot: Mapping[str, Any]) -> dict[str, str | None]:
    settings = snapshot["settings"]
    formulas = {name: rule.get("expr") for name, rule in settings["outputs"].items()}
    return dict.fromkeys(settings.get("responses", ())) | formulas


def stored_snapshot(engine: Engine) -> dict[str, Any]:
    """The stored simulator, with the hashes that its copied inputs have now."""
    assert engine.path
    if not (stored := engine.ledger.documents.get("simulator")):
        raise InputError(
            f"{engine.path} has no simulator, so it is driven by ask and tell. "
            "Run its script again, or give it a simulator with --config"
        )
    return dict(stored, **inputs.hashes(Simulator(**stored["settings"]), engine.path.parent))
