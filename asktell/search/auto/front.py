"""The `auto` strategy for several objectives.

The population is cut back by non-dominated sorting and crowding distance, as in NSGA-II (K. Deb et
al., 2002) and DEMO (T. Robič and B. Filipič, 2005). Each proposal picks a member, models the
objectives round it, and takes the candidate that is predicted to lie furthest ahead of the front.
"""

import math
from typing import Any

import numpy as np

from asktell.problem.space import Floats
from asktell.search import choices, pareto
from asktell.search.auto.breeding import breed
from asktell.search.auto.frame import Frame
from asktell.search.auto.initial_design import InitialDesign
from asktell.search.auto.local_step import descend
from asktell.search.auto.model import Surface
from asktell.search.auto.parts_step import best_step, clearances_of
from asktell.search.auto.strategy import DESIGN_KEY, Auto, Options
from asktell.search.auto.surrogates import Surrogates
from asktell.search.auto.tuning import CURVATURE_WEIGHT, FIRST_CAUTION, TINY
from asktell.search.history import RECENT, History
from asktell.search.ranking import undominated
from asktell.search.repair import repaired
from asktell.search.strategy import Memo, Proposal
from asktell.search.threads import one_blas_thread

POPULATION = 200  # enough to trace a front, and still quick to sort
MOST_POPULATIONS = 5  # results may pile up to this many populations, which saves a sort for each
ENOUGH_DESIGNS = 3  # with this many times its size in results, the initial design is skipped
TOURNAMENT = 2  # the less crowded of two members is the parent, which favours gaps and ends

NARROW = 0.05  # of the cube, in every variable: such a front has probably collapsed to one end
REDRAW_SHARE = 0.6  # of the proposals for so narrow a front; the rest go on refining it

LEAST_NEIGHBOURS = 5  # to breed from, so that there are several differences to choose among
FALLBACK_SPREAD = 0.1  # of the cube, for when the neighbours coincide and give no scale
LOG_NOISE = (-1.5, -0.3)  # 10^this of their spread: both fine and coarse steps are needed
ON_BOUND_SHARE = 0.5  # of candidates stay on the parent's bounds; the rest are free to leave
DISCRETE_CHANGE_SHARE = 0.3  # of candidates, or a value that all members share would never change
REPAIR_DEPTH = 0.1  # see `repaired`; shallow, because fronts often lie on constraints

LOCAL_SHARE = 0.5  # of proposals have local steps among their candidates, which cost more time
LOCAL_STEPS = 2  # each with its own weights for the objectives, so that there is a choice
BLEND_CONCENTRATION = 0.7  # of the weights' Dirichlet distribution; below 1 favours the ends
LOG_RADIUS = (-0.7, 0.3)  # 10^this of the neighbours' spread, in place of a learnt trust radius

OVERSHOOT_COST = 0.1  # small, so that the front can still grow at its ends
DISTANCE_WEIGHT_ROOT = 0.4  # drawn up to this and squared: the lead already rewards filling gaps


class AutoFront:
    version = 1

    def __init__(self, options: Options) -> None:
        self._options, self._tuning = options, Auto.tuning
        self.state: dict[str, Any] = {
            DESIGN_KEY: vars(InitialDesign()),
            "members": [],
            "caution": FIRST_CAUTION,
        }

    def members(self, history: History) -> list[int]:
        return list(self.state["members"])

    def observe(self, history: History, row: int, memo: Memo | None) -> None:
        state = self.state
        state["caution"] = self._tuning.next_caution(state["caution"], history.failed(row))
        if not history.failed(row):
            state["members"].append(row)
        if len(state["members"]) > MOST_POPULATIONS * self._size():
            self._truncate(history)

    def restart(self, history: History, rng: np.random.Generator) -> None:
        self.state[DESIGN_KEY] = vars(InitialDesign())

    def propose(self, history: History, rng: np.random.Generator) -> Proposal:
        with one_blas_thread(), np.errstate(all="ignore"):
            initial_design = InitialDesign(**self.state[DESIGN_KEY])
            initial_design.plan(history, self._tuning, rng)
            members = self.state["members"]
            planned = (
                initial_design.used < initial_design.size
                and len(members) < ENOUGH_DESIGNS * initial_design.size
            )
            if planned or len(members) < min(history.space.dimension + 2, initial_design.size):
                proposal = Proposal(initial_design.next_point(history, rng, planned=planned))
            else:
                if len(members) > self._size():
                    self._truncate(history)
                proposal = self._advance_front(history, rng)
        self.state[DESIGN_KEY] = vars(initial_design)
        return proposal

    def _size(self) -> int:
        return self._options.population or POPULATION

    def _truncate(self, history: History) -> None:
        self.state["members"] = pareto.truncated(history, self.state["members"], self._size())

    def _advance_front(self, history: History, rng: np.random.Generator) -> Proposal:
        space, members = history.space, history.best_first(self.state["members"])
        feasible = members[history.violations(members) == 0]
        front = (
            feasible[undominated(history.objectives[feasible])] if len(feasible) else members[:1]
        )
        crowding = pareto.crowding_distances(history.objectives[front])
        contestants = rng.integers(len(front), size=TOURNAMENT)
        parent = front[contestants[crowding[contestants].argmax()]]

        frame = Frame(
            space,
            history.points[parent],
            space.ordered,
            np.eye(len(space.ordered)),
            with_choices=True,
        )
        nearby = list(dict.fromkeys(history.finished[-RECENT:] + members.tolist()))
        surrogates = Surrogates(history, nearby, frame, self._tuning, caution=self.state["caution"])
        is_narrow = np.ptp(history.points[front], axis=0).max() < NARROW
        if is_narrow and rng.random() < REDRAW_SHARE:
            return self._redraw_one_variable(history, rng, surrogates)
        candidates = self._candidates(
            history, rng, surrogates, history.points[members], history.points[front]
        )
        violations, spacing = surrogates.assess(candidates)
        predictions, known = surrogates.predict(candidates), history.objectives[front]
        spans = np.ptp(known / 2, axis=0) * 2
        spans = np.where(spans > 0, spans, np.ptp(history.objectives[members], axis=0) + TINY)
        if history.pending and surrogates.fit:
            known = np.vstack([known, surrogates.predict(history.pending_points()[-POPULATION:])])
        # How far each candidate would have to worsen, in all objectives, to be dominated.
        lead = ((known - predictions[:, None]) / spans).max(axis=2).min(axis=1)
        # Discount a gain in one objective that makes another worse than anywhere on the front.
        lead -= OVERSHOOT_COST * np.maximum((predictions - known.max(axis=0)) / spans, 0).sum(
            axis=1
        )
        ranked = surrogates.shortlist(
            -lead, violations, spacing, rng.uniform(0, DISTANCE_WEIGHT_ROOT) ** 2
        )
        pick = next((index for index in ranked if history.admits(candidates[index])), ranked[0])
        return Proposal(candidates[pick], None, float(predictions[pick, 0]), len(candidates) - 1)

    def _redraw_one_variable(
        self, history: History, rng: np.random.Generator, surrogates: Surrogates
    ) -> Proposal:
        """Give one variable of the parent a random value.

        When all of the front lies close together, breeding makes only small steps and the models
        know only that spot. A long step is then the only way to find the rest of the front.
        """
        n = history.space.dimension
        candidates = np.tile(surrogates.frame.centre, (n, 1))
        np.fill_diagonal(candidates, rng.random(n))
        candidates = repaired(
            history.problem, rng.permutation(candidates), rng.uniform(0, REPAIR_DEPTH, n)
        )
        return Proposal(candidates[surrogates.assess(candidates)[0].argmin()])

    def _candidates(
        self,
        history: History,
        rng: np.random.Generator,
        surrogates: Surrogates,
        members: Floats,
        front: Floats,
    ) -> Floats:
        space, frame = history.space, surrogates.frame
        n, count = space.dimension, self._options.candidate_count(history, self._tuning)
        pool = front if len(front) > n + 2 else members
        distances = np.linalg.norm(frame(pool), axis=1)
        neighbours = distances.argsort()[
            : max(LEAST_NEIGHBOURS, int(len(pool) * rng.uniform(0, 1) ** 2))
        ]
        spread = float(np.median(distances[neighbours])) or FALLBACK_SPREAD
        noise = 10 ** rng.uniform(*LOG_NOISE) * spread / math.sqrt(n) * frame.inverse
        candidates = breed(rng, space, pool[neighbours], count, noise)
        # Fronts often lie on bounds, which breeding only ever approaches.
        keeps = rng.random((count, 1)) < ON_BOUND_SHARE
        candidates = np.where(keeps & (np.abs(frame.centre - 0.5) == 0.5), frame.centre, candidates)
        if space.discrete.size:
            changed = rng.random(count) < DISCRETE_CHANGE_SHARE
            candidates[changed] = choices.with_one_change(
                rng, space, space.snap(candidates[changed])
            )
        if surrogates.fit and rng.random() < LOCAL_SHARE:
            for row in range(min(LOCAL_STEPS, count)):
                candidates[row] = self._local_step(history, rng, surrogates, spread)
        return repaired(history.problem, candidates, rng.uniform(0, REPAIR_DEPTH, count))

    def _local_step(
        self, history: History, rng: np.random.Generator, surrogates: Surrogates, spread: float
    ) -> Floats:
        """Descend on a random blend of the objectives."""
        surfaces = [model.surface for model in surrogates.models if model]
        weights = (
            rng.dirichlet(np.full(len(surfaces), BLEND_CONCENTRATION)) if surfaces else np.empty(0)
        )
        sizes = np.array(
            [
                np.linalg.norm(s.slope) + CURVATURE_WEIGHT * np.linalg.norm(s.curvature) + TINY
                for s in surfaces
            ]
        )
        blend = Surface.blend(surfaces, weights / sizes) if surfaces else None
        radius = spread * 10 ** rng.uniform(*LOG_RADIUS)
        if (parts := surrogates.parts) and len(weights) == len(surrogates.models):
            return best_step(parts, radius, clearances_of(parts, rng), weights)
        return descend(
            history, rng, surrogates, blend, radius, surrogates.frame.centre, surrogates.frame.axes
        )
