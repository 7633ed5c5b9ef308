"""A fed-batch ethanol fermentation. Prints the ethanol made, for the feed rates given as arguments.

The model is that of Chen and Hwang (1990), as in chapter 13 of "Advances in Differential Evolution"
(2008), where the growth rate is misprinted: it is ethanol, not substrate, that inhibits growth.
"""

import sys

HOURS, STEPS = 54, 1080
feeds = [float(word) for word in sys.argv[1:]]  # L/h, evenly spaced in time


def slopes(time, state):
    cells, substrate, ethanol, volume = state
    place = time / HOURS * (len(feeds) - 1)
    knot = min(int(place), len(feeds) - 2)
    feed = feeds[knot] + (place - knot) * (feeds[knot + 1] - feeds[knot])
    food = max(substrate, 0)
    growth = 0.408 / (1 + ethanol / 16) * food / (0.22 + food) * cells
    production = 1 / (1 + ethanol / 71.5) * food / (0.44 + food) * cells
    dilution = feed / volume
    return (
        growth - dilution * cells,
        -10 * growth + dilution * (150 - substrate),
        production - dilution * ethanol,
        feed,
    )


def advanced(state, rates, span):
    return [value + span * rate for value, rate in zip(state, rates, strict=True)]


state, h = [1.0, 150.0, 0.0, 10.0], HOURS / STEPS
for step in range(STEPS):  # classical Runge-Kutta
    a = slopes(step * h, state)
    b = slopes((step + 0.5) * h, advanced(state, a, h / 2))
    c = slopes((step + 0.5) * h, advanced(state, b, h / 2))
    d = slopes((step + 1) * h, advanced(state, c, h))
    rates = [(p + 2 * q + 2 * r + s) / 6 for p, q, r, s in zip(a, b, c, d, strict=True)]
    state = advanced(state, rates, h)
print(f"{state[2] * state[3]:.2f}")
