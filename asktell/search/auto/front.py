"""The `auto` strategy for several objectives.

The population is kept as in DEMO: by fronts and crowding. Each proposal picks a member, models the
objectives round it, and runs the trial that is expected to push the front furthest.
"""

import math
from typing import Any

import numpy as np

from asktell.problem.space import Floats
from asktell.search import choices, pareto
from asktell.search.auto.breeding import breed
from asktell.search.auto.descent import descend
from asktell.search.auto.frame import Frame
from asktell.search.auto.model import Surface
from asktell.search.auto.opening import Opening
from asktell.search.auto.outlook import Outlook
from asktell.search.auto.strategy import Auto, Options
from asktell.search.history import RECENT, History
from asktell.search.ranking import undominated
from asktell.search.repair import repaired
from asktell.search.strategy import Memo, Proposal
from asktell.search.threads import one_blas_thread

POPULATION = 200
LOCAL_SHARE = 0.5
NARROW = 0.05  # of the cube, in every variable
LEAPING_SHARE = 0.6  # of the proposals for a front that is so narrow


class AutoFront:
    version = 1

    def __init__(self, options: Options) -> None:
        self._options, self._tuning = options, Auto.tuning
        self.state: dict[str, Any] = {"opening": vars(Opening()), "members": [], "caution": 0.5}

    def members(self, history: History) -> list[int]:
        return list(self.state["members"])

    def observe(self, history: History, row: int, memo: Memo | None) -> None:
        state = self.state
        state["caution"] = self._tuning.next_caution(state["caution"], history.failed(row))
        if not history.failed(row):
            state["members"].append(row)
        if len(state["members"]) > 5 * self._size():
            self._truncate(history)

    def restart(self, history: History, rng: np.random.Generator) -> None:
        self.state["opening"] = vars(Opening())

    def propose(self, history: History, rng: np.random.Generator) -> Proposal:
        with one_blas_thread(), np.errstate(all="ignore"):
            opening = Opening(**self.state["opening"])
            opening.plan(history, self._tuning, rng)
            members = self.state["members"]
            planned = opening.used < opening.size and len(members) < 3 * opening.size
            if planned or len(members) < min(history.space.dimension + 2, opening.size):
                proposal = Proposal(opening.next_point(history, rng, planned=planned))
            else:
                if len(members) > self._size():
                    self._truncate(history)
                proposal = self._push_front(history, rng)
        self.state["opening"] = vars(opening)
        return proposal

    def _size(self) -> int:
        return self._options.population or POPULATION

    def _truncate(self, history: History) -> None:
        self.state["members"] = pareto.truncated(history, self.state["members"], self._size())

    def _push_front(self, history: History, rng: np.random.Generator) -> Proposal:
        space, members = history.space, history.best_first(self.state["members"])
        feasible = members[history.violations(members) == 0]
        front = (
            feasible[undominated(history.objectives[feasible])] if len(feasible) else members[:1]
        )
        crowding = pareto.crowding_distances(history.objectives[front])
        contestants = rng.integers(len(front), size=2)
        parent = front[contestants[crowding[contestants].argmax()]]

        frame = Frame(
            space,
            history.points[parent],
            space.ordered,
            np.eye(len(space.ordered)),
            with_choices=True,
        )
        nearby = list(dict.fromkeys(history.finished[-RECENT:] + members.tolist()))
        outlook = Outlook(history, nearby, frame, self._tuning, caution=self.state["caution"])
        is_narrow = np.ptp(history.points[front], axis=0).max() < NARROW
        if is_narrow and rng.random() < LEAPING_SHARE:
            return self._leap(history, rng, outlook)
        trials = self._trials(history, rng, outlook, history.points[members], history.points[front])
        violations, room = outlook.assess(trials)
        predictions, known = outlook.predict(trials), history.objectives[front]
        spans = np.ptp(known / 2, axis=0) * 2
        spans = np.where(spans > 0, spans, np.ptp(history.objectives[members], axis=0) + 1e-300)
        if history.pending and outlook.fit:
            known = np.vstack([known, outlook.predict(history.pending_points()[-POPULATION:])])
        # How far each trial would have to worsen, in all objectives, to be dominated.
        lead = ((known - predictions[:, None]) / spans).max(axis=2).min(axis=1)
        # A far extreme counts for little if it is bought with a value worse than the front's worst.
        lead -= 0.1 * np.maximum((predictions - known.max(axis=0)) / spans, 0).sum(axis=1)
        ranked = outlook.shortlist(-lead, violations, room, rng.uniform(0, 0.4) ** 2)
        pick = next((index for index in ranked if history.admits(trials[index])), ranked[0])
        return Proposal(trials[pick], None, float(predictions[pick, 0]), len(trials) - 1)

    def _leap(self, history: History, rng: np.random.Generator, outlook: Outlook) -> Proposal:
        """Redraw one variable. A front that has shrunk to one of its ends breeds only small steps,
        and its models know nothing of the way out."""
        n = history.space.dimension
        trials = np.tile(outlook.frame.centre, (n, 1))
        np.fill_diagonal(trials, rng.random(n))
        trials = repaired(history.problem, rng.permutation(trials), rng.uniform(0, 0.1, n))
        return Proposal(trials[outlook.assess(trials)[0].argmin()])

    def _trials(
        self,
        history: History,
        rng: np.random.Generator,
        outlook: Outlook,
        members: Floats,
        front: Floats,
    ) -> Floats:
        space, frame = history.space, outlook.frame
        n, count = space.dimension, self._options.trial_count(history, self._tuning)
        pool = front if len(front) > n + 2 else members
        distances = np.linalg.norm(frame(pool), axis=1)
        neighbours = distances.argsort()[: max(5, int(len(pool) * rng.uniform(0, 1) ** 2))]
        spread = float(np.median(distances[neighbours])) or 0.1
        noise = 10 ** rng.uniform(-1.5, -0.3) * spread / math.sqrt(n) * frame.inverse
        trials = breed(rng, space, pool[neighbours], count, noise)
        # Fronts often lie on bounds, which breeding only ever approaches.
        keeps = rng.random((count, 1)) < 0.5
        trials = np.where(keeps & (np.abs(frame.centre - 0.5) == 0.5), frame.centre, trials)
        if space.discrete.size:
            changed = rng.random(count) < 0.3
            trials[changed] = choices.with_one_change(rng, space, space.snap(trials[changed]))
        if outlook.fit and rng.random() < LOCAL_SHARE:
            for row in range(min(2, count)):
                trials[row] = self._local_step(history, rng, outlook, spread)
        return repaired(history.problem, trials, rng.uniform(0, 0.1, count))

    def _local_step(
        self, history: History, rng: np.random.Generator, outlook: Outlook, spread: float
    ) -> Floats:
        """Descend on a random blend of the objectives."""
        surfaces = [model.surface for model in outlook.models if model]
        weights = rng.dirichlet(np.full(len(surfaces), 0.7)) if surfaces else np.empty(0)
        sizes = np.array(
            [np.linalg.norm(s.slope) + 0.1 * np.linalg.norm(s.curvature) + 1e-300 for s in surfaces]
        )
        blend = Surface.blend(surfaces, weights / sizes) if surfaces else None
        radius = spread * 10 ** rng.uniform(-0.7, 0.3)
        return descend(
            history, rng, outlook, blend, radius, outlook.frame.centre, outlook.frame.axes
        )
