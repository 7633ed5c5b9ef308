"""A small stand-alone simulator that knows nothing of asktell: a footbridge with a mass damper."""

import math
import sys

with open(sys.argv[1]) as deck:
    card = {name: float(value) for name, value in map(str.split, deck)}

natural = 2 * math.pi * card["BRIDGE_FREQUENCY"]
stiffness = card["BRIDGE_MASS"] * natural**2
peak = 0.0
for step in range(4001):
    omega = natural * (0.5 + step / 4000)
    link = card["DAMPER_STIFFNESS"] + 1j * omega * card["DAMPER_DAMPING"]
    damper = link - link**2 / (link - card["DAMPER_MASS"] * omega**2)
    peak = max(peak, abs(stiffness / (stiffness - card["BRIDGE_MASS"] * omega**2 + damper)))

print("FREQUENCY SWEEP, 4001 POINTS")
print(f"PEAK AMPLIFICATION  {peak:.5E}".replace("E+", "D+"))
