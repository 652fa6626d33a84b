"""Choose the Savitzky-Golay filter of the friction warm-up, which the paper does not state.

The rule: take the filter with the least geometric mean of the angle error over both cases, the
three noise levels and twenty seeds that no reported result uses. A failed recovery counts as 90°.
"""

from itertools import product

import numpy as np
import pandas as pd
from timing import CONFIG

from pwcore import systems
from pwcore.common.hyperplanes import to_rows
from pwcore.common.streams import stream
from pwcore.paper.evaluation.recovery import study_errors
from pwcore.paper.geometry.studies import recover_switch

SEEDS = range(100, 120)
FILTERS = list(product((11, 15, 21, 31), (2, 3)))


def angles() -> pd.DataFrame:
    rows = []
    for name, seed in product(("friction1", "friction2"), SEEDS):
        entry = CONFIG["systems"][name]
        system, rng = systems.build(entry), stream(seed, "filter", name)
        true = {"planes": to_rows(system.switches, 2)}
        clean = system.sample(entry["box"], entry["warmup"], rng)
        for noise in entry["noise"]:
            warmup = clean.with_noise(noise, rng)
            for window, degree in FILTERS:
                geometry = entry["geometry"] | {"window": window, "degree": degree}
                angle = study_errors(recover_switch(warmup, geometry, rng), true)[0, 0]
                rows.append((window, degree, noise, min(angle, 90)))
    return pd.DataFrame(rows, columns=["window", "degree", "noise", "angle"])


if __name__ == "__main__":
    errors = angles()
    table = errors.pivot_table("angle", ["window", "degree"], "noise", "median")
    table = table.add_prefix("median at σ = ")
    score = errors.groupby(["window", "degree"])["angle"].agg(lambda a: np.exp(np.log(a).mean()))
    print(table.assign(geometric_mean=score).round(3).to_string())
    print("Chosen window and degree: {}, {}".format(*score.idxmin()))
