"""Following a model of the parts downhill, one trust region after another.

Where an objective is a formula of outputs, each run gives many numbers, and slopes that are good for
long steps come from few runs. So a cycle begins with this descent, and breeding takes over only when
it stalls or the parts predict worse than the whole. After a miss, a run goes where the slopes are
least known, as in C. Cartis, J. Fiala, B. Marteau and L. Roberts, "Improving the Flexibility and
Robustness of Model-Based Derivative-Free Optimization Solvers" (2019). The variables are scaled by
their effect, as in J. Moré, "The Levenberg-Marquardt Algorithm: Implementation and Theory" (1978).
"""

import math
from dataclasses import dataclass, field

import numpy as np

from asktell.problem.space import Floats, Space
from asktell.search.auto.frame import Frame
from asktell.search.auto.parts_model import PartsModel
from asktell.search.auto.parts_step import best_step, clearances_of
from asktell.search.auto.tuning import TINY, Tuning
from asktell.search.auto.surrogates import Surrogates
from asktell.search.history import History
from asktell.search.repair import repaired
from asktell.search.strategy import Memo, Proposal

FIRST_STEP = 0.01
FIRST_SHARE = 0.05
LEAST_FIRST = 0.03
FIRST_RADIUS = 0.25
SCALING = 0.8
SCALING_RATE = 0.1
LEAST_EFFECT = 1e-4
MEAN_FLOOR = 1e-2
GOOD_RATIO, POOR_RATIO = 0.7, 0.1
GROWTH, KEPT, SHRINKAGE = 2.0, 1.3, 0.6
DOUBT = 1.0
PROBE_LENGTH = 0.2
NOISE_MARGIN = 3.0
CONVERGED = 1e-6
PROGRESS = 3e-4
PATIENCE = 4
HOPELESS = 0.01
SAME_BASIN = 0.003
LEAST_RADIUS = 1e-10
PENDING_GAP = 0.01
STALE = False
PEND = 1
OTHER_RADII = (1.0, 2.5, 0.4)
ADVANTAGE_RATE = 0.25
LEAST_ADVANTAGE = -1.0
LAST_CLEARANCE = 1e-3
LEARN = 0.4
SOFT = 3.0
LEAST_STEP = 1e-8
CLEAR = -0.3


@dataclass
class Descent:
    """Plain data, because it is stored."""

    #: The row from which the first steps are still being taken.
    start: int | None = None
    first_steps: int = 0
    radius: float = 0.0
    #: The length of a step along each ordered variable, per unit of the cube.
    scales: list[float] = field(default_factory=list)
    has_missed: bool = False
    #: Runs in a row that only improved the slopes.
    probes: int = 0
    #: The (violation, value) to beat, and the results since that was last done.
    milestone: list[float] | None = None
    idle: int = 0
    #: A moving average of `PartsModel.advantage`.
    advantage: float = 0.5
    is_stalled: bool = False
    has_converged: bool = False

    def first_step(self, history: History) -> Floats | None:
        """The next of the small steps from the start, one along each variable."""
        space = history.space
        while self.start is not None and self.first_steps < len(space.ordered):
            axis, self.first_steps = space.ordered[self.first_steps], self.first_steps + 1
            point = history.points[self.start].copy()
            point[axis] += (1 if point[axis] < 0.5 else -1) * _first_length(space, point, axis)
            snapped: Floats = repaired(history.problem, np.clip(point, 0, 1)[None])[0]
            if history.admits(snapped) and not history.failed(self.start):
                return snapped
        return None

    def observe(self, history: History, row: int, memo: Memo | None, best: int | None) -> None:
        if memo and "gain" in memo and not (STALE and best not in (row, memo["from"]) and history.rank(row) < history.rank(memo["from"])):
            self._resize(history, row, memo)
        if memo and ("gain" in memo or "probe" in memo):
            self.idle += 1 + history.failed(row) * (history.space.dimension + 1) // 2
        if best is not None and (
            self.milestone is None or list(history.rank(best)) < self.milestone
        ):
            violation, value = history.rank(best)
            gained = abs(history.rank(best if self.start is None else self.start)[1] - value)
            self.milestone = [
                (1 - 30 * PROGRESS) * violation,
                value - PROGRESS * min(abs(value), gained),
            ]
            if self.is_stalled and row == best and not (memo and "gain" in memo):
                self.radius = 0.0
            self.idle, self.is_stalled, self.has_converged = 0, False, False

    def _resize(self, history: History, row: int, memo: Memo) -> None:
        now, before, length = history.rank(row), history.rank(memo["from"]), memo["length"]
        if before[0] > 0 or now[0] > 0:
            ratio = (
                1.0
                if now < before
                else POOR_RATIO / 2
                if now[1] < before[1] and not before[0]
                else -1.0
            )
        else:
            ratio = (before[1] - now[1]) / (abs(memo["gain"]) + TINY)
        self.has_missed = ratio < POOR_RATIO
        if ratio > GOOD_RATIO:
            self.radius = max(GROWTH * length, 0.7 * self.radius)
        elif ratio > POOR_RATIO:
            self.radius = max(KEPT * length, 0.5 * self.radius)
        else:
            self.radius = min(
                self.radius, max((SHRINKAGE if ratio < 0 else 0.9) * length, 0.1 * self.radius)
            )


def _first_length(space: Space, point: Floats, axis: int) -> float:
    """A value far below the width of its bounds gets a shorter step, in proportion to itself."""
    if space.levels[axis]:
        return max(FIRST_STEP, 1.01 / float(space.levels[axis]))
    moved = point + (FIRST_STEP if point[axis] < 0.5 else -FIRST_STEP) * np.eye(len(point))[axis]
    here, there = space.from_unit(np.array([point, moved]))
    at = int(np.abs(there - here).argmax())
    share = FIRST_SHARE * abs(here[at]) / (abs(there[at] - here[at]) + TINY)
    return FIRST_STEP * max(min(share, 1.0), LEAST_FIRST) if here[at] else FIRST_STEP


class DescentStep:
    def __init__(
        self,
        history: History,
        descent: Descent,
        nearby: list[int],
        best: int,
        incumbent: int | None,
        caution: float,
        rng: np.random.Generator,
    ) -> None:
        self._history, self._descent, self._best, self._rng = history, descent, best, rng
        self._incumbent, self._nearby, self._caution = incumbent, nearby, caution
        self._n = len(history.space.ordered)

    def propose(self) -> Proposal | None:
        """None if it has nothing to offer. The descent then says whether that is for good."""
        history, descent = self._history, self._descent
        is_first = not descent.scales
        if not (model := self._fit()):
            return None
        self._rescale(model, 1.0 if is_first else SCALING_RATE)
        if is_first and not (model := self._fit()):
            return None
        if len(model.rows) > self._n + 2:
            descent.advantage += ADVANTAGE_RATE * (model.advantage() - descent.advantage)
        patience = PATIENCE * (self._n + 1) + PEND * len(history.pending)
        descent.radius = max(
            descent.radius or FIRST_RADIUS, NOISE_MARGIN * model.taylor.noise_length
        )
        descent.radius = min(descent.radius, math.sqrt(self._n))
        is_stuck = descent.idle > patience or descent.radius < LEAST_RADIUS
        if is_stuck or descent.advantage < LEAST_ADVANTAGE:
            # Where many parts predict well and nothing else is in the way, breeding would do no better.
            has_failures = any(map(history.failed, self._nearby[-patience:]))
            is_clear = len(model.centre) > self._n and not (has_failures or history.constrained)
            descent.is_stalled, descent.has_converged = True, is_clear and descent.advantage > CLEAR
            return None
        if any(map(history.failed, self._nearby)):
            surrogates = Surrogates(
                history, self._nearby, model.frame, Tuning(), caution=self._caution
            )
            if surrogates.fit and surrogates.failure_boundary:
                model.failure_boundary = surrogates.failure_boundary.stretched(surrogates.fit.scale)
        return self._choose(model)

    def _fit(self) -> PartsModel | None:
        space, scales = self._history.space, self._descent.scales or [1.0] * self._n
        frame = Frame(
            space,
            self._history.points[self._best],
            space.ordered,
            np.diag(scales),
            with_choices=True,
        )
        return PartsModel.round(self._history, self._nearby, frame, self._best)

    def _rescale(self, model: PartsModel, rate: float) -> None:
        effects = np.nan_to_num(model.sensitivities())
        effects = effects / (effects.max() + TINY)
        logs = SCALING * (
            np.log(np.maximum(effects, LEAST_EFFECT))
            - np.log(np.maximum(effects, MEAN_FLOOR)).mean()
        )
        old = np.log(model.frame.metric.diagonal())
        new = old + rate * (logs - old)
        if rate < 1:
            gains = np.nan_to_num(model.taylor.stretch_gains()[: self._n])
            new += LEARN * np.tanh((gains - gains.mean()) / SOFT)
            new = np.maximum(new, new.max() + math.log(LEAST_EFFECT))
            new -= np.maximum(new, new.max() + SCALING * math.log(MEAN_FLOOR)).mean()
        self._descent.scales = np.exp(new).tolist()

    def _choose(self, model: PartsModel) -> Proposal | None:
        history, descent, frame = self._history, self._descent, model.frame
        pending, (violation, value) = frame(history.pending_points()), history.rank(self._best)
        for share in (1.0, LAST_CLEARANCE):
            clearances = clearances_of(model, self._rng, share)
            point = best_step(model, descent.radius, clearances)
            (here, there), _ = model.predict(np.vstack([frame.centre, point]))
            length, gain = float(np.linalg.norm(frame(point))), float(here[0] - there[0])
            is_inside = length < 0.9 * descent.radius
            is_spent = not violation and is_inside and gain <= self._negligible(value)
            is_spent |= not violation and is_inside and length < LEAST_STEP
            if not (is_spent and clearances.any()):
                break
        is_spent |= not history.admits(point) and not (len(pending) and length)
        if (descent.has_missed or is_spent) and descent.probes < self._n:
            reach = max(length, 0.1 * descent.radius) if is_spent else descent.radius
            if probe := self._probe(model, frame.centre, reach, DOUBT):
                descent.has_missed, descent.probes = False, descent.probes + 1
                return probe
        descent.probes = 0
        if is_spent or self._has_come_back(point):
            descent.is_stalled, descent.has_converged = (
                True,
                not violation and not model.taylor.noise_length > 0.1 * descent.radius,
            )
            return None
        for factor in OTHER_RADII:
            if factor > 1 and is_inside:
                continue
            step = (
                point
                if factor == 1
                else best_step(model, factor * min(descent.radius, length), clearances)
            )
            z = frame(step)
            size = float(np.linalg.norm(z))
            if (
                history.admits(step)
                and not (np.linalg.norm(pending - z, axis=1) < PENDING_GAP * size).any()
            ):
                predicted = float(model.predict(step[None])[0][0, 0])
                return Proposal(
                    step,
                    {
                        "from": self._best,
                        "length": size,
                        "gain": float(np.nan_to_num(here[0] - predicted)),
                    },
                    predicted,
                )
        return self._probe(model, point, length, 0.0)

    def _negligible(self, value: float) -> float:
        gap = 0.0
        if self._incumbent is not None and not (record := self._history.rank(self._incumbent))[0]:
            gap = value - record[1]
        return max(CONVERGED * abs(value), HOPELESS * gap)

    def _has_come_back(self, point: Floats) -> bool:
        history, incumbent = self._history, self._incumbent
        if incumbent is None or history.rank(self._best) < history.rank(incumbent):
            return False
        return bool(
            np.abs(history.points[[self._best]] - history.points[incumbent]).max() < SAME_BASIN
        )

    def _probe(
        self, model: PartsModel, point: Floats, reach: float, doubt: float
    ) -> Proposal | None:
        """A run beside `point` in the direction whose slope is least known, if it is in `doubt`."""
        history, frame, n = self._history, model.frame, self._n
        covariance = model.taylor.slope_doubt(frame(point), frame(history.pending_points()))[:n, :n]
        variances, directions = np.linalg.eigh(np.nan_to_num(covariance))
        # In doubt means that the slope errs by more than the curvature does over this reach.
        if doubt and math.sqrt(max(variances[-1], 0)) <= doubt * min(
            reach / model.taylor.length, 0.5
        ):
            return None
        length = max(PROBE_LENGTH * reach, NOISE_MARGIN * model.taylor.noise_length)
        move = length * directions[:, -1] @ frame.inverse
        for factor in (1.0, 3.0, 0.5):
            tried = repaired(
                history.problem, np.clip(point + factor * np.array([move, -move]), 0, 1)
            )
            is_cut = np.linalg.norm(frame(tried) - frame(point), axis=1) < 0.5 * factor * length
            predictions = model.predict(tried)[0][:, 0]
            for at in np.lexsort((predictions, is_cut)):
                if history.admits(tried[at]):
                    return Proposal(tried[at], {"probe": True}, float(predictions[at]))
        return None
