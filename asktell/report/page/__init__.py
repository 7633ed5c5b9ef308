"""A study as one HTML page that works offline."""

import secrets
from pathlib import Path

from asktell.report.page import constraints, curves, objectives, overview, running, variables
from asktell.report.page.document import render
from asktell.report.page.results import Results
from asktell.study.engine import Engine


def write_report(engine: Engine, path: Path) -> None:
    """Write the page. A reader of `path` sees the old report or the new one, never a part."""
    with engine.ledger.lock:
        results = Results(engine)
        sections = {
            "Summary": overview.summary(results),
            "Best design": overview.best_design(results),
            "Curves": curves.best_against_start(results),
            "Pareto front": objectives.pareto_front(results),
            "Convergence": objectives.convergence(results),
            "Which variables matter": variables.importance(results),
            "Variables": variables.against_objectives(results),
            "Parallel coordinates": variables.parallel_coordinates(results),
            "Constraints": constraints.margins(results),
            "Timeline": running.timeline(results),
            "Failures": running.failures(results),
            "Filter": running.filtering(results),
        }
    page = render(engine.path.name if engine.path else "Study", sections)
    draft = path.with_name(f".{path.name}.{secrets.token_hex(4)}")
    try:
        draft.write_text(page, encoding="utf-8", errors="replace")
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
