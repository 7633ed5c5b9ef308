"""Local coordinates round a point, in which a model is fitted."""

import copy
from functools import cached_property

import numpy as np

from asktell.problem.space import Floats, Space
from asktell.search.choices import corners
from asktell.search.ranking import Rows


class Frame:
    """z = (point - centre) @ basis, followed by coordinates for the choices if `with_choices`.

    `metric` spans the given `axes` of the cube, which are ordered. Other axes have no effect.
    """

    def __init__(
        self,
        space: Space,
        centre: Floats,
        axes: Rows,
        metric: Floats,
        *,
        with_choices: bool = False,
    ) -> None:
        self.space, self.centre, self.axes, self.metric = space, centre, axes, metric
        self._choice_scale = 1.0 if with_choices and space.unordered.size else 0.0

    def __call__(self, points: Floats) -> Floats:
        z: Floats = (points - self.centre)[..., self.axes] @ self.metric
        if not self._choice_scale:
            return z
        offsets = corners(self.space, points) - corners(self.space, self.centre)
        return np.concatenate([z, self._choice_scale * offsets], axis=-1)

    def shrunk(self, scale: float) -> "Frame":
        frame = copy.copy(self)
        frame.metric, frame._choice_scale = self.metric / scale, self._choice_scale / scale
        frame.__dict__.pop("inverse", None)
        return frame

    @cached_property
    def inverse(self) -> Floats:
        """From steps in the metric's coordinates to steps in the cube."""
        inverse = np.zeros((len(self.axes), len(self.centre)))
        inverse[:, self.axes] = np.linalg.inv(self.metric)
        return inverse
