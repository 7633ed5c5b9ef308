"""The simulator: five first-order reactions, starting from pure alpha-pinene.

Usage: kinetics.py K1 K2 K3 K4 K5, with the rates per minute. It prints the mixture over time.
"""

import sys

STEP, END = 30, 37_000  # minutes
k1, k2, k3, k4, k5 = map(float, sys.argv[1:])


def rates(mixture):
    pinene, _, alloocimene, _, dimer = mixture
    return [
        -(k1 + k2) * pinene,
        k1 * pinene,
        k2 * pinene - (k3 + k4) * alloocimene + k5 * dimer,
        k3 * alloocimene,
        k4 * alloocimene - k5 * dimer,
    ]


def advanced(mixture):
    """For linear equations this nested form is the classical Runge-Kutta step."""
    ahead = mixture
    for order in (4, 3, 2, 1):
        ahead = [now + STEP / order * rate for now, rate in zip(mixture, rates(ahead), strict=True)]
    return ahead


mixture = [100.0, 0.0, 0.0, 0.0, 0.0]
print("time pinene dipentene alloocimene pyronene dimer")
for time in range(0, END, STEP):
    print(time, *(f"{share:.6f}" for share in mixture))
    mixture = advanced(mixture)
