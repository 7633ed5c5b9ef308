"""Plan the feed again whenever the reactor is measured, starting from the last plan's population.

After R. Mendes et al., chapter 13 of "Advances in Differential Evolution" (2008). Old points outlive
a change of model but their values do not, so each plan is a new study, with old points enqueued.
The argument is the number of runs for each plan.
"""

import contextlib
import sys

import numpy as np
from reactor import HOURS, START, ethanol_made, ferment

import asktell

INTERVAL, TANK, MEMBERS = 6, 200, 20  # hours between knots and measurements; litres
DE = {"name": "de", "mutation": "rand/1", "population": MEMBERS, "F": 0.5, "CR": 0.6}
budget = int(sys.argv[1]) if len(sys.argv) > 1 else 300
rng = np.random.default_rng(1)


def plan(state, hours, strategy, warm=()):
    """The best feed profiles for the time that is left, best first."""
    names = [f"u{knot}" for knot in range(hours // INTERVAL + 1)]
    fed = f"{INTERVAL} * ({' + '.join(names)} - ({names[0]} + {names[-1]}) / 2)"
    study = asktell.Study(
        dict.fromkeys(names, (0, 12)),
        maximize="ethanol",
        constraints=f"{fed} <= {TANK + 1e-6 - state[3]}",
        strategy=strategy,
        budget=budget,
        seed=1,
    )
    for feeds in warm:
        with contextlib.suppress(asktell.AsktellError):  # it would now overfill the tank
            study.enqueue(feeds)
    for trial in study:
        study.tell(trial, ethanol_made(ferment(state, trial.x.tolist(), hours)))
    return [trial.x.tolist() for trial in sorted(study.trials, key=lambda t: -t.value)[:MEMBERS]]


population = plan(START, HOURS, "auto")
first_plan, fixed, steered = population[0], START, START
for knot, hours_left in enumerate(range(HOURS - INTERVAL, -1, -INTERVAL)):
    upset = [*rng.uniform(0.9, 1.1, 3).tolist(), 1] if hours_left else 1  # not the volume
    fixed = np.multiply(ferment(fixed, first_plan[knot : knot + 2], INTERVAL), upset).tolist()
    steered = np.multiply(ferment(steered, population[0][:2], INTERVAL), upset).tolist()
    if hours_left:
        # The best and a random half go on, less their past. The search fills up with random points.
        kept = [0, *rng.permutation(range(1, MEMBERS))[: MEMBERS // 2 - 1]]
        warm = [population[member][1:] for member in kept]
        population = plan(steered, hours_left, DE | {"bounds": "clip"}, warm)
        print(f"{HOURS - hours_left:2} h: feed", *(f"{rate:.1f}" for rate in population[0]))
print(f"Ethanol with the first plan: {ethanol_made(fixed):.0f}")
print(f"Ethanol with re-planning:    {ethanol_made(steered):.0f}")
