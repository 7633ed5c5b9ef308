"""One point of a descent: the model's best in the trust region, or a probe that mends its slopes.

A probe follows a miss and goes where the slopes are least known, as in C. Cartis, J. Fiala,
B. Marteau and L. Roberts, "Improving the Flexibility and Robustness of Model-Based Derivative-Free
Optimization Solvers" (2019). The variables are scaled by their effect, as in J. Moré, "The
Levenberg-Marquardt Algorithm: Implementation and Theory" (1978), and then by likelihood.
"""

import math

import numpy as np

from asktell.problem.space import Floats
from asktell.search.auto.cycle import Cycle
from asktell.search.auto.frame import Frame
from asktell.search.auto.parts_model import PartsModel
from asktell.search.auto.parts_step import best_step, clearances_of
from asktell.search.auto.surrogates import Surrogates
from asktell.search.auto.tuning import TINY, Tuning
from asktell.search.history import History
from asktell.search.repair import repaired
from asktell.search.strategy import Proposal

FIRST_RADIUS = 0.25  # of the cube; bold, since a miss still teaches the curvature
NOISE_MARGIN = 3.0  # steps stay so many times longer than what the noise would swamp
INSIDE = 0.9  # of the radius: a shorter step ends at the model's own minimum
LAST_CLEARANCE = 1e-3  # of the usual one, once that is all that still holds the step back
#: With runs pending, the best step may be under way already. Then a longer and a shorter are tried.
OTHER_RADII = (2.5, 0.4)
PENDING_GAP = 0.01  # of a step's length; each result moves the step, and even a small move pays

# Probes.
DOUBT = 1.8  # one is made if the slopes err by this many times what the curvature does
MOST_DOUBT = 0.5  # and in any case where half of the slope is unknown
PROBE_LENGTH = 0.12  # of the radius, so that it measures slope and little curvature
LEAST_REACH = 0.1  # of the radius: the slopes must hold this far before the descent may end
PROBE_FACTORS = (1.0, 3.0, 0.5)  # other lengths, for where the first repeats a point

# The variables' scales.
SCALING = 0.8  # the power of a variable's effect; below 1, as a weak one may still bend sharply
SCALING_RATE = 0.1  # how fast the scales follow the effects
LIKELIHOOD_RATE = 0.3  # the most by which their logarithms follow the likelihood in one fit
STRONG_GAIN = 3.0  # in log likelihood, from which they follow at nearly that rate
LEAST_SCALE = 1e-4  # of the largest, so that an idle variable cannot make the model singular
COUNTED_SCALE = (
    0.025  # smaller ones count as this in the mean, or idle ones would shrink the region
)

# The end.
CONVERGED = 1e-6  # of the value: a gain below the digits that simulators print
LEAST_STEP = 1e-8  # of the cube, for a value that tends to zero
HOPELESS = 0.01  # of the gap to an earlier cycle's best: a smaller gain will not close it
SAME_BASIN = 0.003  # of the cube: this near an earlier best, nothing new is found
PATIENCE = 4  # results per variable and one without progress, enough to renew every slope twice
ROUNDS = 3  # of the pending runs besides, since those were chosen from older results
ADVANTAGE_RATE = 0.25  # averages over about four fits, since that of one is erratic
LEAST_ADVANTAGE = -1.4  # the parts err about four times as much as the whole
CLEAR_ADVANTAGE = -0.3  # they err hardly more


class DescentStep:
    def __init__(self, history: History, cycle: Cycle, rng: np.random.Generator) -> None:
        self._history, self._cycle, self._descent, self._rng = history, cycle, cycle.descent, rng
        self._best, self._n = cycle.members[0], len(history.space.ordered)
        self._nearby = list(dict.fromkeys(cycle.members + cycle.nearby))

    def propose(self) -> Proposal | None:
        """None if it has nothing to offer. The descent then says whether it rests."""
        history, descent = self._history, self._descent
        is_first = not descent.scales
        if (model := self._fit()) and is_first:
            self._rescale(model, is_first=True)
            model = self._fit()
        if not model:
            return None
        self._rescale(model, is_first=False)
        if len(model.rows) > self._n + 2:
            descent.advantage += ADVANTAGE_RATE * (model.advantage() - descent.advantage)
        radius = descent.radius or (FIRST_RADIUS if is_first else min(model.reach, FIRST_RADIUS))
        radius = max(radius, NOISE_MARGIN * model.taylor.noise_length)
        descent.radius = min(radius, math.sqrt(self._n))
        is_stuck = descent.idle > PATIENCE * (self._n + 1) + ROUNDS * len(history.pending)
        if is_stuck or descent.advantage < LEAST_ADVANTAGE or radius < LEAST_STEP / 100:
            return self._rest(model)
        if any(map(history.failed, self._nearby)):
            others = Surrogates(
                history, self._nearby, model.frame, Tuning(), caution=self._cycle.caution
            )
            if others.fit and others.failure_boundary:
                model.failure_boundary = others.failure_boundary.stretched(others.fit.scale)
        return self._choose(model)

    def _fit(self) -> PartsModel | None:
        space, centre = self._history.space, self._history.points[self._best]
        metric = np.diag(self._descent.scales or [1.0] * self._n)
        frame = Frame(space, centre, space.ordered, metric, with_choices=True)
        return PartsModel.round(self._history, self._nearby, frame, self._best)

    def _rescale(self, model: PartsModel, *, is_first: bool) -> None:
        effects = np.nan_to_num(model.sensitivities())
        logs = SCALING * np.log(np.maximum(effects / (effects.max() + TINY), LEAST_SCALE))
        if not is_first:
            # By the effects alone, a variable that is once underrated would stay so.
            gains = np.nan_to_num(model.taylor.stretch_gains()[: self._n])
            logs = (1 - SCALING_RATE) * np.log(model.frame.metric.diagonal()) + SCALING_RATE * logs
            logs += LIKELIHOOD_RATE * np.tanh((gains - gains.mean()) / STRONG_GAIN)
        logs = np.maximum(logs - logs.max(), math.log(LEAST_SCALE))
        self._descent.scales = np.exp(
            logs - np.maximum(logs, math.log(COUNTED_SCALE)).mean()
        ).tolist()

    def _choose(self, model: PartsModel) -> Proposal | None:
        descent, centre = self._descent, model.frame.centre
        for share in (1.0, LAST_CLEARANCE):
            clearances = clearances_of(model, self._rng, share)
            point = best_step(model, descent.radius, clearances)
            step = self._as_step(model, point)
            if not (is_spent := self._is_spent(step)) or not clearances.any():
                break
        assert step.memo
        length = step.memo["length"]
        if (descent.has_missed or is_spent) and descent.probes < self._n:
            reach = max(length, LEAST_REACH * descent.radius) if is_spent else descent.radius
            doubt = DOUBT * min(reach / model.taylor.length, MOST_DOUBT)
            if probe := self._probe(model, centre, reach, doubt):
                descent.has_missed, descent.probes = False, descent.probes + 1
                return probe
        descent.probes = 0
        if is_spent or self._has_come_back():
            return self._rest(model)
        if self._is_free(model, point):
            return step
        for factor in OTHER_RADII:
            if factor < 1 or length > INSIDE * descent.radius:
                other = best_step(model, factor * min(descent.radius, length), clearances)
                if self._is_free(model, other):
                    return self._as_step(model, other)
        return self._probe(model, point, length, -1.0)  # for the slopes where the step will land

    def _as_step(self, model: PartsModel, point: Floats) -> Proposal:
        here, there = model.predict(np.vstack([model.frame.centre, point]))[0][:, 0].tolist()
        length, gain = float(np.linalg.norm(model.frame(point))), float(np.nan_to_num(here - there))
        return Proposal(point, {"from": self._best, "length": length, "gain": gain}, there)

    def _is_spent(self, step: Proposal) -> bool:
        history, incumbent = self._history, self._cycle.incumbent
        assert step.memo
        length, (violation, value) = step.memo["length"], history.rank(self._best)
        if not history.admits(step.point) and not (history.pending and length):
            return True
        record = history.rank(self._best if incumbent is None else incumbent)
        negligible = max(CONVERGED * abs(value), 0 if record[0] else HOPELESS * (value - record[1]))
        is_small = step.memo["gain"] <= negligible or length < LEAST_STEP
        return bool(is_small and not violation and length < INSIDE * self._descent.radius)

    def _is_free(self, model: PartsModel, point: Floats) -> bool:
        z, pending = model.frame(point), model.frame(self._history.pending_points())
        is_near = np.linalg.norm(pending - z, axis=1) < PENDING_GAP * np.linalg.norm(z)
        return self._history.admits(point) and not is_near.any()

    def _has_come_back(self) -> bool:
        history, incumbent = self._history, self._cycle.incumbent
        if incumbent is None or history.rank(self._best) < history.rank(incumbent):
            return False
        return bool(
            np.abs(history.points[self._best] - history.points[incumbent]).max() < SAME_BASIN
        )

    def _rest(self, model: PartsModel) -> Proposal | None:
        """Breeding may yet gain where the parts are few, rounded, noisy or poorly predicted, and
        along failures and constraints."""
        history, descent = self._history, self._descent
        is_hindered = history.constrained or any(
            map(history.failed, self._cycle.nearby[-self._n :])
        )
        has_moved = descent.start is None or self._best != descent.start
        is_clear = len(model.centre) > self._n and descent.advantage > CLEAR_ADVANTAGE
        descent.is_resting = True
        descent.is_finished = (
            is_clear and has_moved and not (is_hindered or model.taylor.noise_length)
        )
        return None

    def _probe(
        self, model: PartsModel, point: Floats, reach: float, doubt: float
    ) -> Proposal | None:
        """A run beside `point` along the least known slope, if that is uncertain by over `doubt`."""
        history, frame, n = self._history, model.frame, self._n
        covariance = model.taylor.slope_doubt(frame(point), frame(history.pending_points()))[:n, :n]
        variances, directions = np.linalg.eigh(np.nan_to_num(covariance))
        if math.sqrt(max(variances[-1], 0)) <= doubt:
            return None
        length = max(PROBE_LENGTH * reach, NOISE_MARGIN * model.taylor.noise_length)
        move = length * directions[:, -1] @ frame.inverse
        for factor in PROBE_FACTORS:
            tried = repaired(
                history.problem, np.clip(point + factor * np.array([move, -move]), 0, 1)
            )
            is_cut = np.linalg.norm(frame(tried) - frame(point), axis=1) < factor * length / 2
            predictions = model.predict(tried)[0][:, 0]
            for at in np.lexsort((predictions, is_cut)):
                if history.admits(tried[at]):
                    return Proposal(tried[at], {"probe": True}, float(predictions[at]))
        return None
