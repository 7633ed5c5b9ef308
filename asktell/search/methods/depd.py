from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from asktell.problem.space import Floats
from asktell.search.methods.method import Method, variant_of
from asktell.search.operators import BoundsName
from asktell.search.parts.differential import Differential
from asktell.search.parts.evolution import Recipe
from asktell.search.parts.local_solvers import nelder_mead
from asktell.search.parts.mutation import Mutation, Scale
from asktell.search.parts.parameter_control import Preset, Rule
from asktell.search.parts.population import EvaluatedPoint, LocalSearch, Part, Population
from asktell.search.parts.survival import OneToOne
from asktell.search.strategy import Memo

SAME_MINIMUM = 50  # tolerances: the paper's 0.005 beside its 1e-4
ENOUGH_REPEATS = 4
MANY_MINIMA = 5


@dataclass(frozen=True)
class DEPD(Method):
    """DE that reuses its differences; DE1 adds an auxiliary set, and DE2 and DE3 Nelder-Mead too.

    M. Ali and A. Törn, "Population Set-Based Global Optimization Algorithms" (2004). The variants
    are DEPD, DE1, DE2 and DE3. The population is 7n.
    """

    variant: int | str = "DEPD"
    F: float | Sequence[float] | Rule = "values"
    least_F: float = 0.4
    CR: float = 0.5
    bounds: BoundsName = "redraw"
    reuse: int = 4
    exchanged: int | None = None
    tolerance: float = 1e-4
    local_budget: int | None = None

    def usual_population(self, n: int) -> int:
        return 7 * n

    def recipe(self, n: int) -> Recipe:
        variant = variant_of(self.variant, "DE", ["DEPD", "DE1", "DE2", "DE3"])
        control = Preset(self.F, self.CR, least_F=self.least_F)
        breeding = Differential(Reused(self.reuse), control, "bin", self.bounds)
        extras: list[Part] = []
        if variant != "DEPD":
            count = n + 1 if self.exchanged is None else self.exchanged
            descent = Descent(self.tolerance, self.local_budget or 200 * n)
            exchange = Exchange(n, count, variant == "DE3", None if variant == "DE1" else descent)
            extras = [Auxiliary(), exchange, descent]
        return Recipe(breeding, OneToOne(wins_ties=False), extras=extras)


@dataclass
class Reused(Mutation):
    """rand/1, whose differences serve for some further generations."""

    generations: int
    donors = 3

    def begin_generation(self, population: Population) -> None:
        state, notes = population.state, population.notes
        notes["is fresh"] = state.generations % (self.generations + 1) == 0
        if notes["is fresh"]:
            pairs = (population.donors(2, slot) for slot in range(len(state.parents)))
            notes["differences"] = [[state.parents[a], state.parents[b]] for a, b in pairs]

    def mutate(self, population: Population, slot: int, F: Scale) -> tuple[Floats, Floats]:
        points, pairs = population.history.points, population.notes["differences"]
        is_fresh = population.notes["is fresh"]
        a, b = pairs[slot if is_fresh else int(population.rng.random() * len(pairs))]
        parents = population.state.parents
        own = [parents.index(a), parents.index(b)] if is_fresh else []
        (base,) = population.donors(1, slot, shunning=own)
        return population.positions[base], F * (points[a] - points[b])


class Auxiliary(Part):
    """A second member for each slot: the worse of two at the start, and later a trial that lost."""

    def between_generations(self, population: Population) -> None:
        if not population.state.generations:
            population.notes["auxiliary"] = [None] * population.size
            population.start_local_search(self, population.state.members)

    def local_search(
        self, start: list[EvaluatedPoint], rng: np.random.Generator, **given: Any
    ) -> LocalSearch:
        return (yield rng.random((len(start), len(start[0].point))))

    def conclude(self, population: Population, found: list[EvaluatedPoint], **given: Any) -> None:
        members = population.state.members
        for slot, result in enumerate(found):
            members[slot], loser = population.best_first([members[slot], result.row])
            self.notice(population, loser, {"slot": slot}, has_won=False)

    def notice(self, population: Population, row: int, memo: Memo, has_won: bool) -> None:
        spares, slot = population.notes["auxiliary"], memo["slot"]
        if not has_won and (
            spares[slot] is None or population.rank(row) < population.rank(spares[slot])
        ):
            spares[slot] = row


@dataclass(frozen=True)
class Descent(Part):
    """Nelder-Mead, whose minima are only recorded. Finding one often enough is convergence."""

    tolerance: float
    budget: int

    def local_search(
        self, start: list[EvaluatedPoint], rng: np.random.Generator, **given: Any
    ) -> LocalSearch:
        return nelder_mead(start, self.tolerance, self.budget)

    def conclude(self, population: Population, found: list[EvaluatedPoint], **given: Any) -> None:
        if not found or found[0].violation:
            return
        minima, near = population.notes.setdefault("minima", []), SAME_MINIMUM * self.tolerance
        if known := [entry for entry in minima if abs(entry[0] - found[0].value) <= near]:
            known[0][1] += 1
            population.state.is_converged |= known[0][1] >= ENOUGH_REPEATS
        else:
            minima[:] = [*minima[-population.size :], [found[0].value, 1]]


@dataclass(frozen=True)
class Exchange(Part):
    """Every 7n, later 5n, generations the auxiliary set's best replace the worst or best members."""

    n: int
    count: int
    of_best: bool
    descent: Descent | None

    def between_generations(self, population: Population) -> None:
        notes, members = population.notes, population.state.members
        if population.state.generations < notes.setdefault("exchange", [7 * self.n, 7])[0]:
            return
        slots = population.order(members)[:: 1 if self.of_best else -1]
        if self.descent:
            population.start_local_search(
                self.descent, [members[slot] for slot in slots[: self.n + 1]]
            )
        spares = [row for row in notes["auxiliary"] if row is not None and row not in members]
        for slot, row in zip(slots[: self.count], population.best_first(spares), strict=False):
            members[slot] = row
        wait = max(notes["exchange"][1] - 1, 5)
        patience = 2 if len(notes.get("minima", ())) > MANY_MINIMA else 1
        notes["exchange"] = [population.state.generations + patience * wait * self.n, wait]
