"""Write buck.csv: a converter that starts up at four supplies, all below its period doubling."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import pwcore

converter = pwcore.parse(Path(__file__).with_name("buck.txt"))
rng = np.random.default_rng(int(sys.argv[1]) if sys.argv[1:] else 0)
t = np.arange(800) * 1e-5
runs = []
for supply in (20, 21, 22, 23):
    start = [rng.uniform(11.7, 12.1), rng.uniform(0.5, 0.65), rng.uniform(3.8, 8.2)]
    x = converter.simulate(start, t, inputs=np.full(len(t), supply)).x
    x += rng.standard_normal(x.shape) * [0.005, 0.002, 0.02]
    runs.append(pd.DataFrame(x, columns=["v", "i", "ramp"]).assign(t=t, V=supply, run=supply))
pd.concat(runs).to_csv("buck.csv", index=False)
