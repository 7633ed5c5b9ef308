"""The `auto` strategy. docs/search.md explains it as a whole."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from asktell.problem.space import Floats
from asktell.search.auto.breeding import breed
from asktell.search.auto.epoch import Epoch
from asktell.search.auto.local_step import minimize_in_ball
from asktell.search.auto.metric import nudged
from asktell.search.auto.model import Frame
from asktell.search.auto.outlook import Outlook, model_size
from asktell.search.auto.tuning import Tuning
from asktell.search.history import History
from asktell.search.strategy import Memo, Proposal
from asktell.search.threads import one_blas_thread
from asktell.settings import check_range

MOST_TRIALS = 1_000


@dataclass(frozen=True)
class Options:
    population: int | None = None
    trials: int | None = None  # for each proposal

    def __post_init__(self) -> None:
        check_range("population", self.population, 4, 20_000)
        check_range("trials", self.trials, 1, 10 * MOST_TRIALS)


class Auto:
    version = 2
    tuning = Tuning()

    def __init__(self, options: Options) -> None:
        self._options = options
        self._epoch = Epoch()

    @property
    def state(self) -> dict[str, Any]:
        return vars(self._epoch)

    @state.setter
    def state(self, state: dict[str, Any]) -> None:
        self._epoch = Epoch(**state)

    def propose(self, history: History, rng: np.random.Generator) -> Proposal:
        with one_blas_thread(), np.errstate(all="ignore"):
            if self._should_restart(history):
                self.restart(history, rng)
            point = self._epoch.opening_point(history, self.tuning, rng)
            proposal = self._search(history, rng) if point is None else Proposal(point)
        proposal.memo = {"epoch": self._epoch.number, **(proposal.memo or {})}
        return proposal

    def observe(self, history: History, row: int, memo: Memo | None) -> None:
        epoch = self._epoch
        if memo and memo["epoch"] != epoch.number:
            if epoch.incumbent is None or history.rank(row) < history.rank(epoch.incumbent):
                epoch.incumbent = None if history.failed(row) else row
            return
        epoch.imported += memo is None
        if memo and "step" in memo:
            succeeded = history.rank(row) < history.rank(memo["from"])
            epoch.local_success += 0.15 * (succeeded - epoch.local_success)
            grown = max(2 * memo["step"], 0.7 * (epoch.radius or 0))
            epoch.radius = grown if succeeded else 0.6 * memo["step"]
        most_nearby = 2 * model_size(history.space.dimension, self.tuning, smoothed=True)
        epoch.admit(history, row, self._population(history), most_nearby)
        if memo is None:
            epoch.idle = 0  # results from outside say nothing of this search's progress

    def restart(self, history: History, rng: np.random.Generator) -> None:
        self._epoch = self._epoch.successor(history, self.tuning, rng)

    def _population(self, history: History) -> int:
        return self._options.population or int(self.tuning.population * history.space.dimension + 2)

    def _should_restart(self, history: History) -> bool:
        return self.tuning.restarts and self._epoch.is_over(
            history, self.tuning, self._population(history)
        )

    def _search(self, history: History, rng: np.random.Generator) -> Proposal:
        epoch, tuning, n = self._epoch, self.tuning, history.space.dimension
        members = history.points[
            epoch.members[: max(n + 2, int(tuning.breeding_share * epoch.results))]
        ]
        frame = Frame(members[0], np.eye(n) if epoch.metric is None else np.array(epoch.metric))
        distances = np.sort(np.linalg.norm(frame(members), axis=1))
        spread = float(distances[len(distances) // 2]) or 0.2 * epoch.width * math.sqrt(n)

        how_rough = (epoch.roughness - tuning.rough_from) / (tuning.rough_at - tuning.rough_from)
        smoothed = rng.random() < min(how_rough, tuning.most_smoothed)
        outlook = Outlook(history, epoch.nearby, frame, tuning, smoothed)
        local_share = min(max(1.5 * epoch.local_success, tuning.least_local), tuning.most_local)
        proposal = None
        if not smoothed and rng.random() < local_share:
            proposal = self._local_step(history, outlook, spread)
        proposal = proposal or self._filtered_trial(history, rng, outlook, members, spread)
        self._learn(outlook, smoothed)
        return proposal

    def _local_step(self, history: History, outlook: Outlook, spread: float) -> Proposal | None:
        epoch, tuning, model = self._epoch, self.tuning, outlook.model
        if model is None:
            return None
        first_radius = 0.15 * epoch.width * math.sqrt(history.space.dimension)
        radius = max(epoch.radius or first_radius, tuning.least_radius * spread)
        point = minimize_in_ball(model.surface, model.fit.frame, radius / model.fit.scale)
        point = history.space.snap(point)
        z = outlook.frame(point)
        length = float(np.linalg.norm(z))
        if (np.linalg.norm(outlook.pending - z, axis=1) < tuning.pending_gap * length).any():
            return None
        (violation,), (prediction,), (room,) = outlook.assess(point[None])
        if violation or room < 1e-3 * length or not length > 1e-7 * spread:
            return None
        memo = {"step": length, "from": epoch.members[0]}
        return Proposal(point, memo, float(prediction)) if history.admits(point) else None

    def _filtered_trial(
        self,
        history: History,
        rng: np.random.Generator,
        outlook: Outlook,
        members: Floats,
        spread: float,
    ) -> Proposal:
        tuning, n = self.tuning, history.space.dimension
        count = self._options.trials or min(tuning.trials * n, MOST_TRIALS)
        noise = tuning.noise + tuning.rough_noise * min(self._epoch.roughness, 1)
        if len(members) <= n:  # too few to span the space
            noise = max(noise, 0.5)
        steps = noise * spread / math.sqrt(n) * np.linalg.inv(outlook.frame.basis)
        trials = history.space.snap(breed(rng, members, count, steps))
        violations, predictions, room = outlook.assess(trials)
        merit = np.lexsort((predictions, violations)).argsort()
        weight = rng.uniform(0, 2 * tuning.distance_weight)
        scores = (1 - weight) * merit - weight * room.argsort().argsort()
        ranked = np.lexsort((scores, np.isinf(violations), room == 0))
        pick = next((index for index in ranked[:30] if history.admits(trials[index])), ranked[0])
        return Proposal(trials[pick], None, float(predictions[pick]), count - 1)

    def _learn(self, outlook: Outlook, smoothed: bool) -> None:
        epoch, model = self._epoch, outlook.model
        if model is None or model.error is None:
            return
        n = len(outlook.frame.centre)
        is_young = epoch.results < self.tuning.young * n
        if not smoothed and not is_young:
            epoch.roughness += 0.2 * (model.error - epoch.roughness)
        if model.fit.count >= 2 * n + 2:
            # A model that predicts badly has little to teach about curvature.
            trust = 0.5 if smoothed else max(0.1, 1 - 1.5 * epoch.roughness)
            rate = (2 if is_young else trust) * self.tuning.metric_rate
            epoch.metric = nudged(outlook.frame.basis, model.surface.curvature, rate).tolist()
