"""A strategy of your own: random steps from the best point, which lengthen while they succeed."""

import asktell


class Climber:
    """A (1 + 1) evolution strategy."""

    def __init__(self, dimension, step: float = 0.2):
        self.dimension = dimension
        self.state = {"best": None, "rank": None, "step": step}

    def propose(self, rng, pending):
        if self.state["best"] is None:
            return rng.random(self.dimension)
        return self.state["best"] + self.state["step"] * rng.standard_normal(self.dimension)

    def observe(self, result):
        if self.state["best"] is None or list(result.rank) < self.state["rank"]:
            self.state |= {"best": result.point.tolist(), "rank": list(result.rank)}
            self.state["step"] = min(1.3 * self.state["step"], 0.5)
        else:
            self.state["step"] *= 0.95


asktell.register_strategy("climber", Climber)

if __name__ == "__main__":
    strategy = {"name": "climber", "step": 0.1, "filter": True}
    result = asktell.minimize(lambda x: x @ x, [(-1, 2)] * 3, budget=150, seed=1, strategy=strategy)
    print(f"{result.fun:.1e} at {result.x.round(3)}")
