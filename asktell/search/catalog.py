"""The strategies by name."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from asktell.errors import InputError, located, suggest
from asktell.search import de, pareto_de
from asktell.search.auto import front
from asktell.search.auto import strategy as auto
from asktell.search.strategy import Strategy
from asktell.settings import build


class Entry(NamedTuple):
    options: Callable[..., Any]
    for_one_objective: Callable[[Any], Strategy]
    for_several: Callable[[Any], Strategy] | None = None


_STRATEGIES = {
    "auto": Entry(auto.Options, auto.Auto, front.AutoFront),
    "fde": Entry(de.FilteredOptions, de.FilteredDifferentialEvolution),
    "de": Entry(de.Options, de.DifferentialEvolution),
    "gde3": Entry(pareto_de.Options, pareto_de.GDE3, pareto_de.GDE3),
    "demo": Entry(pareto_de.Options, pareto_de.DEMO, pareto_de.DEMO),
}


def create_strategy(spec: Mapping[str, Any], objectives: int) -> Strategy:
    """A strategy in its first state, from its `name` and options."""
    options = dict(spec)
    name = options.pop("name")
    if name not in _STRATEGIES:
        raise InputError(f"unknown strategy {name!r}. {suggest(name, _STRATEGIES)}")
    entry = _STRATEGIES[name]
    with located(f"strategy {name!r}"):
        if not (create := entry.for_one_objective if objectives == 1 else entry.for_several):
            able = ", ".join(name for name, entry in _STRATEGIES.items() if entry.for_several)
            raise InputError(f"it takes one objective; for several use one of: {able}")
        return create(build(entry.options, options))
