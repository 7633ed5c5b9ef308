"""Matching a simulator's outputs to what the problem needs."""

import graphlib
from collections.abc import Sequence

from asktell.errors import InputError, suggest
from asktell.problem.expression import Expression
from asktell.problem.problem import Problem
from asktell.problem.variables import Choice
from asktell.simulator.outputs import Rule


def plan_reading(rules: dict[str, Rule], problem: Problem, given: Sequence[str]) -> dict[str, Rule]:
    """Check the names, and put every expression after the outputs that it uses.

    `given` are the outputs that a protocol supplies.
    """
    rules = rules or ({} if given else _default_rule(problem))
    variables = problem.space.variables
    for name in problem.needed:
        if name not in rules and name not in given:
            raise InputError(
                f"the objectives or constraints need {name!r}, which is not under [outputs]. "
                + ("Set minimize or maximize in [study]. " if name == "value" else "")
                + suggest(name, [*rules, *given, *variables])
            )
    graph: dict[str, set[str]] = {}
    for name, rule in rules.items():
        if name in variables:
            raise InputError(f"output {name!r} has the name of a variable; rename one")
        uses = Expression(rule.expr).names if rule.expr else set()
        for other in sorted(uses):
            variable = variables.get(other)
            if other not in (*rules, *given) and variable is None:
                raise InputError(
                    f"output {name!r}: unknown name {other!r}. {suggest(other, [*rules, *given, *variables])}"
                )
            if isinstance(variable, Choice) and any(isinstance(c, str) for c in variable.choices):
                raise InputError(f"output {name!r}: {other!r} is a choice of texts, not a number")
        graph[name] = uses & rules.keys()
    sorter: graphlib.TopologicalSorter[str] = graphlib.TopologicalSorter(dict.fromkeys(rules, ()))
    for name, uses in graph.items():
        sorter.add(name, *sorted(uses))
    try:
        return {name: rules[name] for name in sorter.static_order()}
    except graphlib.CycleError as error:
        raise InputError(f"outputs depend on each other: {' -> '.join(error.args[1])}") from None


def _default_rule(problem: Problem) -> dict[str, Rule]:
    if len(problem.needed) > 1:
        raise InputError(
            f"the study needs {', '.join(problem.needed)}; say under [outputs] where each is found"
        )
    return {name: Rule() for name in problem.needed}
