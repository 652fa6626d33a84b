"""Fit systems whose states are not all measured, and forecast a fresh run of each."""

import sys
from pathlib import Path

import numpy as np
from timing import timed

import pwcore
from pwcore.common.streams import stream

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from hidden_kinds import RIGS

DRAWS, SEED = 5, 7
CASES = [
    ("ice_ages", {"hidden": "auto", "forcing_frequency": "auto"}),
    ("masses", {"hidden": 2, "second_order": True}),
    ("masses", {"hidden": "auto"}),
]


def main() -> None:
    for name, options in CASES:
        print(name, options)
        for draw in range(DRAWS):
            rng = stream(SEED, "hidden", name, draw)
            seconds, model = timed(pwcore.fit, **RIGS[name].data(rng), **options)
            try:
                error = RIGS[name].error(model, rng)
            except pwcore.SimulationError:
                error = np.inf
            found = f"{len(model.names.states)} states, {model.structure}, {model.quality}"
            print(f"  {found}: {error:.2%} off, in {seconds:.0f} s", flush=True)


if __name__ == "__main__":
    main()
