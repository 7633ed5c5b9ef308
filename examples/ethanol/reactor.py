"""A fed-batch ethanol fermentation. Prints the ethanol made, for the feed rates given as arguments.

The model is that of Chen and Hwang (1990), as in chapter 13 of "Advances in Differential Evolution"
(2008), where the growth rate is misprinted: it is ethanol, not substrate, that inhibits growth.
"""

import sys

HOURS, STEP = 54, 0.05
START = (1.0, 150.0, 0.0, 10.0)  # cells, substrate and ethanol in g/L; volume in L


def slopes(state, feed):
    cells, substrate, ethanol, volume = state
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


def ferment(state, feeds, hours):
    """The state after so many hours, over which the feed rates (L/h) are evenly spaced."""

    def feed_at(step):
        place = step * STEP / hours * (len(feeds) - 1)
        knot = min(int(place), len(feeds) - 2)
        return feeds[knot] + (place - knot) * (feeds[knot + 1] - feeds[knot])

    for step in range(round(hours / STEP)):  # classical Runge-Kutta
        a = slopes(state, feed_at(step))
        b = slopes(advanced(state, a, STEP / 2), feed_at(step + 0.5))
        c = slopes(advanced(state, b, STEP / 2), feed_at(step + 0.5))
        d = slopes(advanced(state, c, STEP), feed_at(step + 1))
        rates = [(p + 2 * q + 2 * r + s) / 6 for p, q, r, s in zip(a, b, c, d, strict=True)]
        state = advanced(state, rates, STEP)
    return state


def ethanol_made(state):
    return state[2] * state[3]


if __name__ == "__main__":
    print(f"{ethanol_made(ferment(START, [float(word) for word in sys.argv[1:]], HOURS)):.2f}")
