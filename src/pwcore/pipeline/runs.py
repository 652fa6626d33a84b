"""The runs that a config asks for: one model of one system, at one noise level and seed."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product

from pwcore.common.types import Settings


def spell(number: float) -> str:
    """A number as it stands in a path: exact, and the same however the config wrote it."""
    return repr(float(number)).removesuffix(".0")


@dataclass(frozen=True)
class Run:
    """One row of the paper's tables, under one seed."""

    system: str
    noise: float
    method: str
    known_switch: bool
    second_order: bool
    known_frequency: bool
    seed: int

    @property
    def variant(self) -> str:
        """Such as ``disc-known_switch-second_order``."""
        flags = {
            "known_switch": self.known_switch,
            "second_order": self.second_order,
            "unknown_frequency": not self.known_frequency,
        }
        return "-".join([self.method, *(name for name, on in flags.items() if on)])

    @classmethod
    def from_names(cls, system: str, seed: int | str, noise: float | str, variant: str) -> "Run":
        method, *flags = variant.split("-")
        known = "known_switch" in flags, "second_order" in flags, "unknown_frequency" not in flags
        return cls(system, float(noise), method, *known, int(seed))

    @property
    def names(self) -> dict[str, str]:
        """The parts of the run's path."""
        parts = self.system, str(self.seed), spell(self.noise), self.variant
        return dict(zip(("system", "seed", "noise", "variant"), parts, strict=True))


def paper_runs(config: Settings) -> list[Run]:
    """In an order that does not depend on how the config is written."""
    return [
        Run(name, *row, seed)
        for name in sorted(config["systems"])
        for row in _rows(config["systems"][name])
        for seed in sorted(config["seeds"])
    ]


def extended_runs(config: Settings, with_sindy: bool) -> list[Run]:
    """The runs of `ml`, with the paper's method and PySINDy on the same data where they apply."""
    extended, seeds = config["extended"], sorted(config["seeds"])
    rivals = [run for run in paper_runs(config) if run.method == "disc"]
    alone = []
    if "disc" in config["systems"].get("pp04", {}):
        hard = Run("pp04", extended["high_noise"]["noise"], "disc", False, False, True, 0)
        rivals += [replace(hard, seed=seed) for seed in seeds]
        alone += [replace(hard, seed=seed) for seed in sorted(extended["high_noise"]["seeds"])]
    for name, entry in sorted(extended.get("systems", {}).items()):
        if "disc" in entry:
            rivals += [
                Run(name, *row, seed) for row in _rows(entry) if row[1] == "disc" for seed in seeds
            ]
        else:
            rows = product(sorted(entry["noise"]), seeds)
            alone += [Run(name, noise, "ml", False, False, True, seed) for noise, seed in rows]
    runs = [replace(run, method="ml") for run in rivals + alone] + rivals
    runs += [replace(run, method="sindy") for run in rivals if with_sindy and run.known_frequency]
    return list(dict.fromkeys(runs))


def swept_run(config: Settings) -> Run | None:
    """The fit of PP04 whose bifurcations are drawn: on the paper's data, at their highest noise."""
    entry = config["systems"].get("pp04", {})
    if entry.get("kind") != "pp04" or "disc" not in entry:
        return None
    return Run("pp04", max(entry["noise"]), "ml", False, False, True, min(config["seeds"]))


def entry_of(config: Settings, system: str) -> Settings:
    entry: Settings = config["systems"].get(system) or config["extended"]["systems"][system]
    return entry


def _rows(entry: Settings) -> Iterator[tuple[float, str, bool, bool, bool]]:
    if disc := entry.get("disc"):
        noises, orders = sorted(entry["noise"]), sorted(disc["second_order"])
        for noise, known, second_order in product(noises, sorted(disc["known_switch"]), orders):
            yield noise, "disc", known, second_order, True
        if "unknown_frequency" in disc:
            yield from ((noise, "disc", True, orders[-1], False) for noise in noises)
    if node := entry.get("node"):
        for noise, second_order in product(sorted(node["noise"]), sorted(node["second_order"])):
            yield noise, "node", False, second_order, True


def table_runs(runs: list[Run]) -> dict[str, list[Run]]:
    """The runs in each of the paper's tables. A table with none is left out."""
    present = set(runs)
    tables: dict[str, list[Run]] = {}
    for run in runs:
        if run.method == "node":
            name, rival = "node_comparison", replace(run, method="disc")
        elif not run.known_frequency:
            name, rival = "unknown_frequency", replace(run, known_frequency=True)
        else:
            name, rival = f"dynamics_{run.system}", None
        tables.setdefault(name, []).extend([rival, run] if rival in present else [run])
    return tables
