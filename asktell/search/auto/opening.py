"""The space-filling points with which a search begins."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from asktell.problem.space import Floats
from asktell.search.auto.hazard import fit_hazard
from asktell.search.auto.tuning import Tuning
from asktell.search.choices import orderless
from asktell.search.history import RECENT, History
from asktell.search.operators import latin_hypercube
from asktell.search.repair import repaired

CANDIDATES = 20


@dataclass
class Opening:
    """A Latin hypercube. Its fields are plain data, and part of the stored state."""

    #: It covers a box of this width round the point in row `centre`, or else the whole cube.
    width: float = 1.0
    centre: int | None = None
    #: If above 0, each point leaves the centre in only about this many variables.
    varied: int = 0
    seed: int | None = None
    size: int = 0
    used: int = 0

    def plan(self, history: History, tuning: Tuning, rng: np.random.Generator) -> None:
        if self.seed is None:
            space, n = history.space, history.space.dimension
            self.seed = int(rng.integers(2**32))
            wanted = max(tuning.opening * n + 2, space.levels[space.unordered].max(initial=0))
            affordable = math.inf if history.remaining is None else history.remaining // 4
            self.size = int(max(min(wanted, affordable, 10 * n + 10), n + 1))

    def next_point(self, history: History, rng: np.random.Generator, *, planned: bool) -> Floats:
        """The design's next point or, after it and where it cannot be used, one in an empty place."""
        n = history.space.dimension
        self.used += 1
        if planned:
            design = latin_hypercube(np.random.default_rng(self.seed), self.size, n)
            if history.size < self.size:  # bounds are usually drawn round a sensible design
                design[-1] = 0.5
            point = self._placed(history, rng, design[self.used - 1 : self.used])
            if history.admits(point[0]) and _risks(history, point)[0] <= 0:
                first: Floats = point[0]
                return first
        candidates = self._placed(history, rng, rng.random((CANDIDATES, n)))
        forbidden = ~history.problem.allows(history.space.from_unit(candidates))
        room = history.room_around(candidates)
        ranked = np.lexsort((-room, _risks(history, candidates), room == 0, forbidden))
        chosen: Floats = candidates[ranked[0]]
        return chosen

    def _placed(self, history: History, rng: np.random.Generator, points: Floats) -> Floats:
        if self.centre is not None and self.varied:
            draws = rng.random(points.shape)
            stays = (draws > self.varied / points.shape[1]) & (
                draws > draws.min(axis=1, keepdims=True)
            )
            points = np.where(stays, history.points[self.centre], points)
        elif self.centre is not None:
            centre = np.clip(history.points[self.centre], self.width / 4, 1 - self.width / 4)
            levels = history.space.levels
            widths = np.maximum(self.width, np.where(levels > 0, 1.5 / np.maximum(levels, 1), 0))
            points = np.clip(centre + widths * (points - 0.5), 0, 1)
        depth = rng.uniform(0, 0.5, len(points)) if history.problem.on_variables else 0.0
        return repaired(history.problem, points, depth)


def _risks(history: History, points: Floats) -> Floats:
    """Zero where nothing suggests a failure, and more where something does."""
    rows = np.array(history.finished[-RECENT:], dtype=int)
    is_bad = ~np.isfinite(history.values(rows))
    # Until something has worked, the best guess is anywhere that has not been tried.
    if is_bad.all() or not is_bad.any():
        return np.zeros(len(points))
    known, z = (2 * orderless(history.space, p) - 1 for p in (history.points[rows], points))
    gaps = cdist(z, known)
    risks = gaps[:, ~is_bad].min(axis=1) / (gaps[:, is_bad].min(axis=1) + 1e-300) - 1
    if hazard := fit_hazard(known, is_bad):
        risks = np.maximum(risks, hazard(z) + 0.7)
    clipped: Floats = np.maximum(risks, 0)
    return clipped
