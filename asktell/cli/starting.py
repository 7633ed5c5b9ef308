"""`init` and `check`: getting a study file to work."""

import os
import shlex
import shutil
import signal
import textwrap
from dataclasses import replace
from importlib.resources import files
from pathlib import Path

import anyio

from asktell.cli.progress import messages_on_stderr
from asktell.cli.running import load
from asktell.errors import AsktellError
from asktell.report.text import describe_inputs, describe_outputs, headline, number
from asktell.runner.adapter import Job
from asktell.runner.control import Control, Stop
from asktell.runner.jobs import JobEvaluator
from asktell.runner.loop import Loop
from asktell.runner.options import RunOptions
from asktell.simulator.outputs import Rule, matching_files
from asktell.simulator.runfolder import SCRIPT, RunFolder
from asktell.simulator.simulation import Simulation
from asktell.study.engine import Engine
from asktell.study.trial import State
from asktell.tables import text
from asktell.tables.reading import Source

SHOWN_LINES = 20


def init(path: Path) -> None:
    if path.is_dir() or not path.suffix:
        path /= "study.toml"
    if path.suffix != ".toml":
        raise AsktellError(f"a study file's name ends in .toml; try {path.with_suffix('.toml')}")
    if path.exists():
        raise AsktellError(f"{path} already exists; give another name")
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(files(__package__).joinpath("starter.toml").read_bytes())
    name = shlex.quote(str(path))
    print(f"Wrote {path}. Next:\n  asktell check {name}\n  asktell run {name}")


def check(path: Path) -> None:
    """Runs the point as a throwaway study of one trial, so that it takes the very path a run does."""
    loaded = load(path, None, None)
    simulation, scratch = loaded.simulation, path.with_suffix(".check").absolute()
    problem = loaded.definition.problem()
    print(f"{path} is valid. Running one point in {scratch.name}")
    for remark in simulation.near_misses():
        print(f"Note: {remark}")
    if preview := getattr(loaded.adapter, "preview", None):
        job = Job("asktell-1-name", scratch / "0001", scratch / "0001" / SCRIPT)
        print(f"\nJob script\n{textwrap.indent(preview(job), '  ')}", flush=True)
    if (scratch / "check.db").exists():
        shutil.rmtree(scratch)
    scratch.mkdir(exist_ok=True)
    engine = Engine.create_or_open(
        scratch / "check.db", replace(loaded.definition, budget=1, stop={}), {"run": loaded.run}
    )
    if not problem.space.start and not problem.broken(problem.space.centre()):
        engine.enqueue(problem.space.centre())
    control = Control(first_interrupt=Stop.CANCEL)
    options = RunOptions(retries=0, file_wait=loaded.options.file_wait)
    evaluator = JobEvaluator(
        engine, simulation, loaded.adapter, options, control, runs=scratch.name, keep="all"
    )
    try:
        with messages_on_stderr(), control.handling(signal.SIGINT):
            anyio.run(Loop(engine, evaluator, options, control).run)
    except AsktellError:
        if not engine.ledger.arrivals:
            raise
    if not engine.ledger.arrivals:
        raise AsktellError(engine.ledger.documents.get("ended") or "interrupted")
    _show(engine, simulation)


def _show(engine: Engine, simulation: Simulation) -> None:
    evaluation, attempt = engine.evaluation(1), engine.ledger.attempts()[-1]
    folder = RunFolder(simulation.home / attempt.folder)
    print(f"\nPoint\n{describe_inputs(engine.ledger.problem, evaluation)}")
    for name, lines in simulation.filled_lines(engine.trial(evaluation), folder.path).items():
        print(f"\nWritten: {attempt.folder}/{name}")
        for line_number, line in lines[:SHOWN_LINES]:
            print(f"  {line_number:4} | {text.printable(line)}")
    print("\nRan")
    for step in simulation.commands(engine.trial(evaluation), folder.path):
        place = "" if step.folder == "." else f"   (in {step.folder})"
        print("  " + shlex.join(step.words).replace("\n", "\n  ") + place)
    if attempt.started_at and attempt.ended_at:
        print(f"  in {number(round(attempt.ended_at - attempt.started_at, 2))} s")
    print(f"\n{folder.last_words(SHOWN_LINES) or 'It printed nothing.'}")
    if evaluation.state == State.FAILED:
        unread = [r for n, r in simulation.plan.read.items() if n not in (attempt.sources or {})]
        is_reading = (evaluation.reason or "").startswith("output ")
        advice = _how_to_write(unread[0], folder) if unread and is_reading else ""
        raise AsktellError(f"the run failed: {evaluation.reason}{advice}")
    print(f"\nRead\n{describe_outputs(engine, evaluation, attempt)}")
    for name, fields in (attempt.sources or {}).items():
        source = Source(**fields)
        if source.of_all_tables is not None:
            print(
                f"Note: {name} comes from table {source.table} of {source.tables} alone. With "
                f'tables = "all" it would be {number(source.of_all_tables)}.'
            )
    print(f"\nResult: {headline(engine.ledger.problem, evaluation)}")


def _how_to_write(rule: Rule, folder: RunFolder) -> str:
    found = matching_files(folder.path, rule.file)
    file = shlex.quote(os.path.relpath(found[-1] if found else folder.path / "FILE"))
    return f"\nTo have a rule written for a number that you see there: asktell rule {file} VALUE"
