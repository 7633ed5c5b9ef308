"""Differential evolution, plain and filtered.

T. Aittokoski, "Efficient Evolutionary Optimization Algorithm: Filtered Differential Evolution",
University of Jyväskylä, report B 20/2008.

Trials are bred from `parents`, while winners gather in `survivors`, which become the parents once
every slot has had its turn. Serially that is the paper's generation. With trials pending nothing
waits: a late result competes with whoever holds its slot by then.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from asktell.problem.space import Floats
from asktell.search import choices, operators
from asktell.search.choices import orderless
from asktell.search.history import History
from asktell.search.lipschitz import LipschitzBound, steepest_slope
from asktell.search.operators import MutationName
from asktell.search.repair import repaired
from asktell.search.strategy import Memo, Proposal
from asktell.settings import check_range

LEAST_POPULATION = 4
REDRAWS = 12  # batches drawn for a parent before trials outside the cube are repaired instead
MOST_PARENTS_FILTERED = 100  # in one proposal; then the best of the dropped trials is taken
FILTER_MEMORY = 2_000  # latest results, so that a proposal's cost stops growing
COLLAPSED = 1e-13  # a population this narrow is restarted


@dataclass(frozen=True)
class Options:
    population: int | None = None  # 11 per variable
    mutation: MutationName = "local-to-best/1"
    F: float = 0.8
    CR: float = 0.9

    def __post_init__(self) -> None:
        check_range("population", self.population, LEAST_POPULATION, 20_000)
        check_range("F", self.F, 0.001, 2)
        check_range("CR", self.CR, 0, 1)


@dataclass(frozen=True)
class FilteredOptions(Options):
    trials: int = 4

    def __post_init__(self) -> None:
        super().__post_init__()
        check_range("trials", self.trials, 1, 1_000)


class DifferentialEvolution:
    version = 1

    def __init__(self, options: Options) -> None:
        self._options = options
        self.state: dict[str, Any] = {"restarts": -1}
        self._begin()

    def propose(self, history: History, rng: np.random.Generator) -> Proposal:
        state = self.state
        if self._is_opening(history):
            state["opening"] += 1
            point = rng.random((1, history.space.dimension))
            if history.problem.on_variables:
                point = repaired(history.problem, point, rng.uniform(0, 0.5))
            return Proposal(point[0], {"restarts": state["restarts"]})
        proposal = self._breed(history, rng)
        if self._has_collapsed(history):
            self._begin()
        return proposal

    def observe(self, history: History, row: int, memo: Memo | None) -> None:
        survivors = self.state["survivors"]
        if memo and memo["restarts"] != self.state["restarts"]:
            return
        if memo and "slot" in memo:
            slot = memo["slot"]
        elif len(survivors) < self._size(history):
            survivors.append(row)
            self.state["opening"] += memo is None
            return
        else:
            slot = survivors.index(history.best_first(survivors)[-1])
        if history.rank(row) <= history.rank(survivors[slot]):
            survivors[slot] = row

    def members(self, history: History) -> list[int]:
        survivors: list[int] = self.state["survivors"]
        return survivors if len(survivors) >= self._size(history) else []

    def restart(self, history: History, rng: np.random.Generator) -> None:
        self._begin()

    def _begin(self) -> None:
        restarts = self.state["restarts"] + 1
        self.state = {"restarts": restarts, "opening": 0, "parents": [], "survivors": [], "turn": 0}

    def _size(self, history: History) -> int:
        return self._options.population or 11 * history.space.dimension

    def _is_opening(self, history: History) -> bool:
        survivors = self.state["survivors"]
        return (
            self.state["opening"] < self._size(history)
            or len(survivors) < LEAST_POPULATION
            or all(history.failed(row) for row in survivors)
        )

    def _has_collapsed(self, history: History) -> bool:
        if self.state["turn"] != 1:
            return False
        return bool(np.ptp(history.points[self.state["parents"]], axis=0).max() < COLLAPSED)

    def _breed(self, history: History, rng: np.random.Generator) -> Proposal:
        slot = self._next_slot(history)
        return Proposal(self._trials(history, rng, slot, 1)[0], self._memo(slot))

    def _donors(self) -> list[int]:
        return list(self.state["parents"])

    def _memo(self, slot: int) -> Memo:
        return {"restarts": self.state["restarts"], "slot": slot}

    def _next_slot(self, history: History) -> int:
        state = self.state
        if state["turn"] >= len(state["parents"]):
            self._new_generation(history)
        state["turn"] += 1
        return int(state["turn"] - 1)

    def _new_generation(self, history: History) -> None:
        parents = list(self.state["survivors"])
        self.state |= {"parents": parents, "best": int(history.best_first(parents)[0]), "turn": 0}

    def _trials(self, history: History, rng: np.random.Generator, slot: int, count: int) -> Floats:
        options, members = self._options, history.points[self._donors()]
        parent, best = (
            history.points[self.state["parents"][slot]],
            history.points[self.state["best"]],
        )
        donors, mutate = operators.MUTATIONS[options.mutation]
        found = members[:0]
        for _ in range(REDRAWS):
            picked = operators.pick_donors(rng, len(members), slot, donors, 3 * count + 3)
            mutants = mutate(parent, best, members[picked], options.F)
            choices.inherit(
                rng,
                history.space,
                mutants,
                members[picked[0]] if donors == 3 else best,
                *members[picked[-2:]],
            )
            trials = operators.binomial_crossover(rng, parent, mutants, options.CR)
            found = np.concatenate([found, operators.inside_cube(trials)])
            if len(found) >= count:
                break
        else:
            found = np.concatenate([found, operators.halfway_to_bounds(parent, trials)])
        return repaired(
            history.problem,
            found[:count],
            rng.uniform(0, 0.3, count) if history.problem.on_variables else 0.0,
        )


class FilteredDifferentialEvolution(DifferentialEvolution):
    def __init__(self, options: FilteredOptions) -> None:
        super().__init__(options)
        self._trials_per_parent = options.trials

    def _new_generation(self, history: History) -> None:
        super()._new_generation(history)
        parents = self.state["parents"]
        self.state["slope"] = steepest_slope(
            orderless(history.space, history.points[parents]), history.values(parents)
        )

    def _breed(self, history: History, rng: np.random.Generator) -> Proposal:
        known = np.array(history.finished[-FILTER_MEMORY:] + self.state["survivors"])
        points, values = history.points[known], history.values(known)
        pending = history.pending_points()
        chosen: Proposal | None = None
        shortfall, bred = math.inf, 0
        for _ in range(MOST_PARENTS_FILTERED):
            slot = self._next_slot(history)
            trials = self._trials(history, rng, slot, self._trials_per_parent)
            bred += len(trials)
            slope = self.state["slope"]
            predictions = LipschitzBound(history.space, points, values, slope, pending).predict(
                trials
            )
            pick = int(predictions.argmin())
            prediction = float(predictions[pick])
            violation, to_beat = history.rank(self.state["parents"][slot])
            # With no slope, or no sound parent, the prediction cannot rule anything out.
            passes = prediction < to_beat or slope == 0 or violation > 0 or to_beat == math.inf
            if passes or chosen is None or prediction - to_beat < shortfall:
                chosen = Proposal(trials[pick], self._memo(slot), prediction)
                shortfall = prediction - to_beat
            if passes:
                break
        assert chosen is not None
        chosen.filtered = bred - 1
        return chosen
