"""One proposal of `auto` after the opening: a local step, or the best of many trials."""

import math

import numpy as np

from asktell.problem.space import Floats
from asktell.search import choices
from asktell.search.auto import mixed
from asktell.search.auto.breeding import breed
from asktell.search.auto.descent import descend
from asktell.search.auto.epoch import Epoch
from asktell.search.auto.frame import Frame
from asktell.search.auto.metric import nudged
from asktell.search.auto.outlook import UNSAFE, Outlook
from asktell.search.auto.tuning import Tuning
from asktell.search.history import History
from asktell.search.ranking import Rows
from asktell.search.repair import repaired
from asktell.search.strategy import Proposal


class Step:
    def __init__(
        self, history: History, epoch: Epoch, tuning: Tuning, rng: np.random.Generator, size: int
    ) -> None:
        self._history, self._epoch, self._tuning, self._rng = history, epoch, tuning, rng
        space = history.space
        self._kind, nearby, members = self._choose_rows(size)
        axes = space.continuous if self._kind == "continuous" else space.ordered
        young = max(len(axes) + 2, int(tuning.breeding_share * epoch.results))
        self._members = history.points[members[:young]]
        metric = np.array(epoch.metrics.get(self._kind, np.eye(len(axes))))
        frame = Frame(space, self._members[0], axes, metric, with_choices=self._kind == "all")
        distances = np.sort(np.linalg.norm(frame(self._members)[:, : len(axes)], axis=1))
        self._first_radius = 0.15 * epoch.opening.width * math.sqrt(space.dimension)
        self._spread = float(distances[len(distances) // 2]) or 4 / 3 * self._first_radius

        how_rough = (epoch.roughness - tuning.rough_from) / (tuning.rough_at - tuning.rough_from)
        if history.noisy and epoch.results > 4 * space.dimension:
            how_rough = max(how_rough, 0.5)
        self._smoothed = rng.random() < min(how_rough, tuning.most_smoothed)
        self._outlook = Outlook(
            history, nearby, frame, tuning, smoothed=self._smoothed, caution=epoch.caution
        )

    def propose(self, trials: int) -> Proposal:
        tuning, proposal = self._tuning, None
        local_share = min(
            max(1.5 * self._epoch.local_success, tuning.least_local), tuning.most_local
        )
        if not self._smoothed and self._rng.random() < local_share:
            proposal = self._local_step()
        proposal = proposal or self._filtered_trial(trials)
        self._learn()
        return proposal

    def _choose_rows(self, size: int) -> tuple[str, list[int], list[int]]:
        """Which variables may move, the rows to fit a model to, and the rows to breed from."""
        history, epoch, space = self._history, self._epoch, self._history.space
        if not space.discrete.size:
            return "all", epoch.nearby, epoch.members
        nearby = list(dict.fromkeys(epoch.members + epoch.nearby))
        same = mixed.alike(history, nearby, epoch.members[0])
        sound = [row for row in history.best_first(same).tolist() if not history.failed(row)]
        if space.continuous.size and len(sound) >= len(space.continuous) + 2:
            # The longer that changing the discrete values has been in vain, the less it is tried.
            weight = (
                len(space.discrete) * 4 / (1 + epoch.fruitless_changes / (2 * len(space.discrete)))
            )
            share = len(space.continuous) / (len(space.continuous) + weight)
            if self._rng.random() < min(share, 0.85) and not epoch.has_converged(
                history, self._tuning, size
            ):
                return (
                    "continuous",
                    same,
                    sound[: int(self._tuning.population * len(space.continuous) + 2)],
                )
        rows = mixed.thinned(history, nearby)
        return "all", rows, [row for row in rows[:size] if not history.failed(row)]

    def _descend(self, start: Floats, axes: Rows) -> Floats:
        model = self._outlook.models[0]
        radius = max(
            self._epoch.radii.get(self._kind, self._first_radius),
            self._tuning.least_radius * self._spread,
        )
        return descend(
            self._history,
            self._rng,
            self._outlook,
            model.surface if model else None,
            radius,
            start,
            axes,
        )

    def _local_step(self) -> Proposal | None:
        history, outlook = self._history, self._outlook
        if not outlook.fit:
            return None
        point = self._descend(outlook.frame.centre, outlook.frame.axes)
        z = outlook.frame(point)
        length = float(np.linalg.norm(z))
        if (np.linalg.norm(outlook.pending - z, axis=1) < self._tuning.pending_gap * length).any():
            return None
        (violation,), (room,) = outlook.assess(point[None])
        best = self._epoch.members[0]
        # Just missing a constraint calls for a correction, however small.
        least_room = 1e-6 if outlook.limits else 1e-3
        if violation >= UNSAFE or room < least_room * length or not length > 1e-7 * self._spread:
            return None
        memo = {"step": length, "from": best, "kind": self._kind}
        return Proposal(point, memo, self._prediction(point)) if history.admits(point) else None

    def _filtered_trial(self, count: int) -> Proposal:
        history, outlook, rng, space = self._history, self._outlook, self._rng, self._history.space
        n = len(outlook.frame.axes)
        noise = self._tuning.noise + self._tuning.rough_noise * min(self._epoch.roughness, 1)
        if len(self._members) <= n:  # too few to span the space
            noise = max(noise, 0.5)
        steps = noise * self._spread / math.sqrt(max(n, 1)) * outlook.frame.inverse
        trials = breed(rng, space, self._members, count, steps)
        changes_discrete = self._kind == "all" and space.discrete.size > 0
        if changes_discrete:
            trials = self._with_discrete_changes(space.snap(trials))
        elif self._kind == "continuous":
            trials[:, space.discrete] = outlook.frame.centre[space.discrete]
        depth = rng.uniform(0, 0.3, len(trials)) if history.problem.on_variables else 0.0
        trials = repaired(history.problem, trials, depth)

        violations, room = outlook.assess(trials)
        weight = rng.uniform(0, 2 * self._tuning.distance_weight)
        ranked = trials[outlook.shortlist(outlook.predict(trials)[:, 0], violations, room, weight)]
        point = next(filter(history.admits, ranked), ranked[0])
        if changes_discrete and space.continuous.size and rng.random() < 0.5:
            adjusted = self._descend(point, space.continuous)
            (violation,), (gap,) = outlook.assess(adjusted[None])
            if violation < UNSAFE and gap > mixed.CELL / 2 and history.admits(adjusted):
                point = adjusted
        return Proposal(point, None, self._prediction(point), len(trials) - 1)

    def _with_discrete_changes(self, trials: Floats) -> Floats:
        """A population that agrees on a discrete value would otherwise never try another."""
        space, rng, centre = self._history.space, self._rng, self._outlook.frame.centre
        if rng.random() < 0.4:  # a model knows nothing of a neighbour that was never tried
            neighbours = choices.with_one_change(rng, space, np.tile(centre, (len(trials), 1)))
            if len(
                untried := mixed.untried(self._history, self._epoch.nearby, space.snap(neighbours))
            ):
                return untried
        trials[: len(trials) // 3] = centre
        stays = (trials[:, space.discrete] == centre[space.discrete]).all(axis=1)
        if space.continuous.size and rng.random() < 0.4:  # leave the continuous search its turn
            stays[len(trials) // 3 :] = False
        trials[stays] = choices.with_one_change(rng, space, trials[stays])
        again = rng.random(len(trials)) < 0.2
        trials[again] = choices.with_one_change(rng, space, trials[again])
        return trials

    def _prediction(self, point: Floats) -> float:
        return float(self._outlook.predict(point[None])[0, 0])

    def _learn(self) -> None:
        epoch, outlook = self._epoch, self._outlook
        model, frame, n = outlook.models[0], outlook.frame, len(outlook.frame.axes)
        if model is None or model.error is None:
            return
        is_young = epoch.results < self._tuning.young * self._history.space.dimension
        if not self._smoothed and not is_young:
            epoch.roughness += 0.2 * (model.error - epoch.roughness)
        if n > 1 and model.fit.count >= 2 * n + 2:
            # A model that predicts badly has little to teach about curvature.
            trust = 0.5 if self._smoothed else max(0.1, 1 - 1.5 * epoch.roughness)
            rate = (2 if is_young else trust) * self._tuning.metric_rate
            # Against a limit the slope stays, and curvature that is slight beside it means nothing.
            is_limited = self._history.constrained or outlook.hazard is not None
            floor = float(np.linalg.norm(model.surface.slope[:n])) if is_limited else 0.0
            curvature = model.surface.curvature[:n, :n]
            epoch.metrics[self._kind] = nudged(frame.metric, curvature, rate, floor).tolist()
