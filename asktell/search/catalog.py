"""The strategies by name."""

from collections.abc import Callable, Mapping
from typing import Any

from asktell.errors import InputError, located, suggest
from asktell.search import de
from asktell.search.auto import strategy as auto
from asktell.search.strategy import Strategy
from asktell.settings import build

_STRATEGIES: dict[str, tuple[Callable[..., Any], Callable[[Any], Strategy]]] = {
    "auto": (auto.Options, auto.Auto),
    "fde": (de.FilteredOptions, de.FilteredDifferentialEvolution),
    "de": (de.Options, de.DifferentialEvolution),
}


def create_strategy(spec: Mapping[str, Any]) -> Strategy:
    """A strategy in its first state, from its `name` and options."""
    options = dict(spec)
    name = options.pop("name")
    if name not in _STRATEGIES:
        raise InputError(f"unknown strategy {name!r}. {suggest(name, _STRATEGIES)}")
    read_options, create = _STRATEGIES[name]
    with located(f"strategy {name!r}"):
        return create(build(read_options, options))
