"""asktell as a gest-api generator, for libEnsemble, Xopt and Optimas. Needs the `gest` extra."""

import math
from typing import Any

import gest_api
from gest_api import vocs as standard

from asktell.errors import InputError
from asktell.problem.variables import Choice, Real, Variable, plain
from asktell.study.study import Study, engine_of
from asktell.study.trial import Trial

__all__ = ["Generator"]


class Generator(gest_api.Generator):  # type: ignore[misc]
    """asktell's search as a generator of the gest-api standard.

    Parameters
    ----------
    vocs : gest_api.vocs.VOCS
        The variables, objectives, constraints and constants. Each objective must be MINIMIZE or
        MAXIMIZE, and no variable may be an array.
    **keywords
        Passed to `Study`, such as `seed`, `budget` and `path`. That study is the attribute `study`.

    Examples
    --------
    >>> from gest_api.vocs import VOCS
    >>> from asktell.interop.gest import Generator
    >>> generator = Generator(VOCS(variables={"x": [-5, 5]}, objectives={"f": "MINIMIZE"}), seed=1)
    >>> for _ in range(10):
    ...     points = generator.suggest(2)
    ...     generator.ingest([point | {"f": (point["x"] - 1) ** 2} for point in points])
    >>> round(generator.study.best.params["x"], 2)
    1.0
    """

    returns_id = True

    def __init__(self, vocs: standard.VOCS, **keywords: Any) -> None:
        super().__init__(vocs)
        self.vocs = vocs
        self._constants = {name: constant.value for name, constant in vocs.constants.items()}
        is_least = {
            n: isinstance(o, standard.MinimizeObjective) for n, o in vocs.objectives.items()
        }
        # The standard's names may be any text, and a constraint's must be a word.
        self._aliases = {
            name: name if name.isidentifier() else f"constraint_{index}"
            for index, name in enumerate(vocs.constraints)
        }
        self.study = Study(
            {name: _variable(variable) for name, variable in vocs.variables.items()},
            minimize=[name for name, least in is_least.items() if least],
            maximize=[name for name, least in is_least.items() if not least],
            constraints=[
                _constraint(self._aliases[name], c) for name, c in vocs.constraints.items()
            ],
            **keywords,
        )
        self._trials = iter(self.study)
        self._spare: list[Trial] = []

    def _validate_vocs(self, vocs: standard.VOCS) -> None:
        goals = standard.MinimizeObjective | standard.MaximizeObjective
        if not vocs.objectives or not all(isinstance(o, goals) for o in vocs.objectives.values()):
            raise InputError("asktell needs objectives, each MINIMIZE or MAXIMIZE")
        for name, variable in vocs.variables.items():
            if isinstance(variable.dtype, tuple):
                raise InputError(
                    f"variable {name!r} is an array; give each element its own variable"
                )

    def suggest(self, num_points: int | None = None) -> list[dict[str, Any]]:
        count = 1 if num_points is None else num_points
        while len(self._spare) < count:
            if (trial := next(self._trials, None)) is None:
                raise InputError(
                    f"only {len(self._spare)} more points can be suggested: {self.study.stop_reason}"
                )
            self._spare.append(trial)
        trials, self._spare = self._spare[:count], self._spare[count:]
        return [{**trial.params, **self._constants, "_id": trial.id} for trial in trials]

    def ingest(self, results: list[dict[str, Any]]) -> None:
        for result in results:
            point = {name: plain(result[name]) for name in self.vocs.variables}
            outputs = {
                n: v
                for n, v in result.items()
                if n != "_id" and n not in point and n not in self._constants
            }
            outputs |= {
                alias: result[name] for name, alias in self._aliases.items() if name in outputs
            }
            id = result.get("_id")
            if id is None or math.isnan(id):  # as a data frame marks a point from elsewhere
                self.study.add(point, outputs)
            elif _is_same(engine_of(self.study).record(int(id)).params, point):
                self.study.tell(int(id), outputs)
            else:
                self.study.add(point, outputs)
                self.study.fail(int(id), "another point was run in its place")

    def finalize(self) -> None:
        self.study.close()


def _is_same(asked: dict[str, Any], ran: dict[str, Any]) -> bool:
    """Up to single precision, in which some callers hold their points."""
    return all(
        math.isclose(value, ran[name], rel_tol=1e-6) if type(value) is float else value == ran[name]
        for name, value in asked.items()
    )


def _variable(variable: Any) -> Variable:
    if isinstance(variable, standard.DiscreteVariable):
        # A set has no order of its own, and seeded runs need one.
        return Choice(sorted(variable.values, key=lambda value: (isinstance(value, str), value)))
    return Real(*variable.domain)


def _constraint(name: str, constraint: Any) -> str:
    if isinstance(constraint, standard.BoundsConstraint):
        return f"{constraint.range[0]} <= {name} <= {constraint.range[1]}"
    return f"{name} {'<' if isinstance(constraint, standard.LessThanConstraint) else '>'} {constraint.value}"
