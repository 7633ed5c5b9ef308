"""A whole problem, and how a set of outputs is judged against it."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from asktell.errors import InputError
from asktell.problem.constraints import Constraint
from asktell.problem.space import Floats, Params, Space
from asktell.problem.variables import Choice

LARGEST_GRID = 20_000_000  # coordinates, of all points together


class Problem:
    def __init__(
        self,
        space: Space,
        minimize: Sequence[str],
        maximize: Sequence[str],
        constraints: Sequence[str],
    ) -> None:
        self.space = space
        self.objectives = [*minimize, *maximize]
        #: Multiplying by these turns every objective into one to minimize.
        self.signs = np.array([1.0] * len(minimize) + [-1.0] * len(maximize))
        self.constraints = [Constraint(text) for text in constraints]
        variables = set(space.names)
        self.on_variables = [c for c in self.constraints if c.names <= variables]
        self.on_outputs = [c for c in self.constraints if not c.names <= variables]
        #: The margins of the constraints on outputs come first; this is how many there are.
        self.output_margins = sum(constraint.width for constraint in self.on_outputs)
        self.output_equalities = _equality_columns(self.on_outputs)
        self.variable_equalities = _equality_columns(self.on_variables)
        used = [*self.objectives, *(name for c in self.constraints for name in sorted(c.names))]
        #: The outputs that a result must hold.
        self.needed = [name for name in dict.fromkeys(used) if name not in variables]

        if len(set(self.objectives)) < len(self.objectives):
            raise InputError(f"an objective is named twice in {self.objectives}; name each once")
        if "value" in variables.intersection(self.objectives):
            raise InputError(
                "a variable has the objective's name, 'value'. Rename it, or give the objective "
                "another name in minimize or maximize"
            )
        #: The variables that an objective or a constraint uses.
        self.used_variables = sorted(variables.intersection(used))
        for name in self.used_variables:
            variable = space.variables[name]
            if isinstance(variable, Choice) and any(isinstance(c, str) for c in variable.choices):
                raise InputError(f"{name!r} is a choice of texts, so it cannot be used as a number")

    def measure(
        self, points: Sequence[Params], outputs: Sequence[Mapping[str, Any]]
    ) -> tuple[Floats, Floats]:
        """Objectives (all to be minimized) and constraint margins, a row per complete result."""
        values = {name: np.array([o[name] for o in outputs], dtype=float) for name in self.needed}
        if self.constraints or len(values) < len(self.objectives):
            x = np.array([self.space.key(params) for params in points], dtype=float)
            values |= self.space.columns(x.reshape(-1, len(self.space.names)))
        objectives = np.array([values[name] for name in self.objectives]).T * self.signs
        return objectives, _margins([*self.on_outputs, *self.on_variables], values, len(points))

    def variable_margins(self, x: Floats) -> Floats:
        """Margins of the constraints that need no run, for a matrix of points."""
        return _margins(self.on_variables, self.space.columns(x), len(x))

    def allows(self, x: Floats) -> NDArray[np.bool_]:
        return np.asarray((self.variable_margins(x) <= 0).all(axis=1))

    @cached_property
    def allowed_grid(self) -> Floats | None:
        """Every x that meets the constraints on variables, if the space can be gone through."""
        space = self.space
        if not 0 < (count := math.prod(space.levels.tolist())) * len(space.names) <= LARGEST_GRID:
            return None
        pieces = map(space.grid_points, np.array_split(np.arange(count), count // 100_000 + 1))
        return np.vstack([x[self.allows(x)] for x in pieces])

    def admits(self, params: Mapping[str, Any]) -> bool:
        """Whether the point may be run: within the bounds and the constraints on variables."""
        return bool(self.space.contains(self.space.to_x(params))) and not self.broken(params)

    def broken(self, values: Mapping[str, Any]) -> list[Constraint]:
        """Of the constraints that `values` suffice to check, those that do not hold."""
        return [
            constraint
            for constraint in self.constraints
            if constraint.names <= values.keys()
            and not any(isinstance(values[name], str) for name in constraint.names)
            and not all(margin <= 0 for margin in constraint.margins(values))
        ]

    def flaw(self, params: Mapping[str, Any], outputs: Mapping[str, Any]) -> str | None:
        """Why these outputs make a failed evaluation, if they do."""
        for name in self.needed:
            if outputs[name] is None or not math.isfinite(outputs[name]):
                return f"{name} is {outputs[name]}"
        for constraint in self.on_outputs:
            if not np.isfinite(constraint.margins({**outputs, **params})).all():
                return f"the constraint {constraint.text!r} is undefined for these outputs"
        return None


def _equality_columns(constraints: Sequence[Constraint]) -> NDArray[np.intp]:
    """Of each equality's two margins, the first one's column."""
    starts = np.cumsum([0, *(constraint.width for constraint in constraints)])
    return np.array(
        [at for at, c in zip(starts, constraints, strict=False) if c.is_equality], dtype=np.intp
    )


def _margins(constraints: Sequence[Constraint], values: Mapping[str, Floats], rows: int) -> Floats:
    columns = [margin for constraint in constraints for margin in constraint.margins(values)]
    if not columns:
        return np.empty((rows, 0))
    margins = np.column_stack([np.broadcast_to(column, rows) for column in columns])
    return np.where(np.isnan(margins), np.inf, margins)
