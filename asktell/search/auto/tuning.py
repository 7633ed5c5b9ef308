"""The constants of `auto`. `benchmarks/ablation.py` switches its parts off through them."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    # Sizes, per variable.
    opening: float = 1.3
    population: float = 3.5
    trials: int = 16
    breeding_share: float = 0.25  # of an epoch's results, so that a young population is choosy

    # The filter.
    use_model: bool = True  # or else the Lipschitz bound
    model_points: float = 0.7  # times (n + 1)(n + 2), which is twice the terms of a quadratic
    most_model_points: int = 400
    most_modelled_variables: int = 150
    warped: bool = True
    metric_rate: float = 0.03
    young: float = 12.0  # results per variable, before which models are too thin to judge
    axis_weight: float = 10.0  # how much likelier curvature along a variable is than across two
    distance_weight: float = 0.2  # the mean share of a trial's score that rewards new ground
    sees_pending: bool = True
    failure_rate: float = 0.08  # that the search aims for when it works along a failing region

    # Rough objectives. Roughness is the model's recent error of cross-validation.
    rough_from: float = 0.2
    rough_at: float = 0.5
    most_smoothed: float = 0.8  # share of proposals filtered by a smoothed model of more points
    smoothing: float = 2.0
    smoothed_points: float = 2.0  # times as many
    noise: float = 0.1  # on trials, relative to the population's spread
    rough_noise: float = 0.4

    # The local step.
    least_local: float = 0.1  # share of proposals, which follows its success
    most_local: float = 0.8
    least_radius: float = 0.3  # of the population's spread
    pending_gap: float = 0.25  # of the step's length

    # Restarts.
    restarts: bool = True
    near_from: float = 0.4  # mean roughness from which every other one opens round the best point
    varied: int = (
        1  # variables of the best point that some restarts draw afresh; 0 for no such restarts
    )
    patience: float = 10.0  # results per variable without progress
    hopeless: float = 0.03  # spread of values, as a share of the gap to an earlier epoch's best

    def next_caution(self, caution: float, has_failed: bool) -> float:
        return min(max(caution + 0.4 * (has_failed - self.failure_rate), 0.0), 4.0)
