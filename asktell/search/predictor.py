"""What a filter needs of whatever foresees a trial's result."""

from typing import Protocol

from asktell.problem.space import Floats


class Predictor(Protocol):
    def predict(self, trials: Floats) -> Floats:
        """The objective expected at each row of `trials`, in the units it was given."""
