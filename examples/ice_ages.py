"""Fit the paper's PP04 model to the last 800,000 years, and test it on the last fifth of them.

Usage: python examples/ice_ages.py ice.csv, where the file has t_kyr, d18o, co2 and sun.
"""

import sys

import numpy as np
import pandas as pd

import pwcore

# The paper's values are the starts. Ice volume and carbon dioxide each get a linear sensor, which
# could take over their zero and their scale; so z, delta, gamma and x stay as the paper has them.
PP04 = """
input sun linear delayed 0
x = 1.3
z = 0.8
gamma = 0.7
delta = 0.4
b = 0.7
param y = 0.5, alpha = 0.15, beta = 0.5, a = 0.3, d = 0.27
param tau_v = 15 in 1 .. 100, tau_a = 12 in 1 .. 100, tau_c = 5 in 1 .. 100
param ice = 3.2, per_ice = 1.7, air = 190, per_air = 150
drive = 0.467 * sun
V' = (-x * C - y * drive + z - V) / tau_v
A' = (V - A) / tau_a
C' = (alpha * drive - beta * V + gamma * (a * V - b * A + d < 0) + delta - C) / tau_c
read d18o = ice + per_ice * V
read co2 = air + per_air * C
"""

data = pd.read_csv(sys.argv[1])
fitted = data.index < 0.8 * len(data)
data["sun"] = (data["sun"] - data["sun"][fitted].mean()) / data["sun"][fitted].std()
model = pwcore.fit(data[fitted], "t_kyr", equations=PP04)
print(f"Quality: {model.quality}. {model.verdict}", model.equations(), *model.warnings, sep="\n")

columns = ["d18o", "co2"]
errors = (model.predict(data).to_frame()[columns].to_numpy() - data[columns]) / data[columns].std()
for name, part in {"fitted": fitted, "held out": ~fitted}.items():
    shares = np.sqrt(np.mean(errors[part] ** 2, axis=0))
    print(f"One run from the start, {name}: {shares['d18o']:.2f} and {shares['co2']:.2f} spreads")
