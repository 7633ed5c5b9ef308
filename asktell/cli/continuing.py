"""Continuing a stored study from its study file."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from asktell.study.definition import Definition
from asktell.study.engine import Engine


def continued(engine: Engine, given: Mapping[str, Any], *, from_file: bool = True) -> Definition:
    """A budget that the command line has raised stands until the file's own is changed."""
    ledger = engine.ledger
    stored, definition = ledger.definition.budget, ledger.definition.continued(given)
    if not from_file or (budget := given.get("budget")) is None:
        return definition
    if ledger.documents.get("budget in file") == budget:
        return replace(definition, budget=max(budget, stored or 0))
    with ledger.transaction() as changes:
        changes.documents["budget in file"] = budget
    return definition
