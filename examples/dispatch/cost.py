"""Prints the fuel cost in $/h of 13 generators, for their outputs in MW given as arguments.

The data are those of Sinha, Chakrabarti and Chattopadhyay (2003), as in chapter 11 of "Advances in
Differential Evolution" (2008). The book prints a ripple of 150 for the third unit, but its results
need 200.
"""

import math
import sys

# Least output; quadratic, linear and fixed cost; the ripple's height and frequency.
UNITS = [
    (0, 0.00028, 8.10, 550, 300, 0.035),
    (0, 0.00056, 8.10, 309, 200, 0.042),
    (0, 0.00056, 8.10, 307, 200, 0.042),
    *[(60, 0.00324, 7.74, 240, 150, 0.063)] * 6,
    *[(40, 0.00284, 8.60, 126, 100, 0.084)] * 2,
    *[(55, 0.00284, 8.60, 126, 100, 0.084)] * 2,
]

cost = 0.0
for p, (least, a, b, c, e, f) in zip(map(float, sys.argv[1:]), UNITS, strict=True):
    cost += a * p**2 + b * p + c + abs(e * math.sin(f * (least - p)))
print(f"{cost:.4f}")
