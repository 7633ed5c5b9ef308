"""Rules for a number in a JSON file."""

import json
from collections.abc import Iterator, Sequence
from typing import Any

from asktell.simulator.rule_writer.places import Number, numbers_in
from asktell.simulator.rule_writer.trying import Draft

#: A list no longer than this is taken for a vector, whose items are told by their position.
VECTOR_LENGTH = 3

Steps = tuple[str | int, ...]


def parse(lines: Sequence[str]) -> Any:
    """The document with its numbers as they are written, or None if the file is not JSON."""
    if next((line.lstrip()[0] for line in lines if line.strip()), "") not in ("{", "["):
        return None
    try:
        return json.loads("\n".join(lines), parse_float=str, parse_int=str)
    except (ValueError, RecursionError):
        return None


def leaves(document: Any) -> Iterator[tuple[Steps, str]]:
    """From the last in the file to the first."""
    stack: list[tuple[Steps, Any]] = [((), document)]
    while stack:
        steps, node = stack.pop()
        if isinstance(node, str):
            yield steps, node
        elif isinstance(node, dict | list):
            children = node.items() if isinstance(node, dict) else enumerate(node)
            stack += [((*steps, step), child) for step, child in children]


def number_of(leaf: Any) -> Number | None:
    if not isinstance(leaf, str):
        return None
    return next((number for number in numbers_in(leaf) if number.written == leaf.strip()), None)


def spelt(steps: Steps) -> str:
    return "".join(f"[{s}]" if isinstance(s, int) else f".{s}" for s in steps).removeprefix(".")


def json_rule(document: Any, steps: Steps, value: float) -> Draft:
    """The end of a list is counted from the end, since a history's length varies."""
    node, path, choices = document, list[str | int](), []
    label = next((step for step in reversed(steps) if isinstance(step, str)), "")
    for step in steps:
        chosen = step
        if isinstance(step, int) and len(node) > 1:
            if step == len(node) - 1:
                chosen = -1
            elif step and len(node) > VECTOR_LENGTH and (take := _extreme(node, value)):
                which = "largest" if take == "max" else "smallest"
                choice = f"It takes the {which} of {len(node):,} items."
                return Draft({"json": spelt(tuple(path)), "take": take}, label, choice)
            which = "the last" if chosen == -1 else f"item {step + 1}"
            choices.append(f"It takes {which} of {len(node):,} items.")
        path.append(-1 if isinstance(step, int) and len(node) == 1 else chosen)
        node = node[step]
    return Draft({"json": spelt(tuple(path))}, label, " ".join(choices))


def _extreme(items: list[Any], value: float) -> str | None:
    values = [number.value for item in items if (number := number_of(item))]
    if len(values) < len(items):
        return None
    return "max" if value == max(values) else "min" if value == min(values) else None
