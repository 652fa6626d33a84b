"""The claims of Section 5.3. The study holds the geometry-preserving network, then its rival."""

import numpy as np

from pwcore.paper.evaluation.metrics import rmse
from pwcore.paper.tables.claims.evidence import Claims, Evidence, Verdict, listed

CLAIMS = Claims()


@CLAIMS.add("5.3", "The two networks are of comparable size", "4,482 and 4,592 parameters")
def sizes(evidence: Evidence) -> Verdict:
    counts = [network["parameters"] for network in evidence.study("regression")]
    return counts == [4482, 4592], listed(counts, "{:,}")


@CLAIMS.add("5.3", "Both networks give small errors on clean data", "below 5% of the field's size")
def small_errors(evidence: Evidence) -> Verdict:
    shares = [n["test_rmse"] / rmse(n["true"]["field"]) for n in evidence.study("regression")]
    return all(share < 0.05 for share in shares), listed(shares, "{:.2%}")


@CLAIMS.add("5.3", "The geometry-preserving field is the more faithful", "a smaller test RMSE")
def more_faithful(evidence: Evidence) -> Verdict:
    ours, theirs = (network["test_rmse"] for network in evidence.study("regression"))
    return ours < theirs, f"{ours:.3g} against {theirs:.3g}"


@CLAIMS.add("5.3", "It follows the diagnostic trajectories more closely", "a smaller orbit RMSE")
def closer_orbits(evidence: Evidence) -> Verdict:
    networks = evidence.study("regression")
    ours, theirs = (rmse(n["learned"]["orbits"] - n["true"]["orbits"]) for n in networks)
    return ours < theirs, f"{ours:.3g} against {theirs:.3g}"


@CLAIMS.add("5.3", "The training rectangle holds the diagnostic trajectories", "every point")
def orbits_inside(evidence: Evidence) -> Verdict:
    networks = evidence.study("regression")
    low, high = networks[0]["grid"][0, 0], networks[0]["grid"][-1, -1]
    points = np.concatenate([n[which]["orbits"] for n in networks for which in ("true", "learned")])
    outside = ~((low <= points) & (points <= high)).all(axis=-1)
    return not outside.any(), f"{outside.sum()} of {outside.size} points are outside"


@CLAIMS.add("5.3", "Its first component has no persistent jump", "no jump mass")
def first_component_continuous(evidence: Evidence) -> Verdict:
    first, second = evidence.study("regression")[0]["scores"].sum(axis=(0, 1))
    return first == 0, f"jump mass {first:.3g}, and {second:.3g} in the second"


@CLAIMS.add("5.3", "Jumps stay on the switch", "all its jump mass is within 2h of the lines")
def jumps_stay(evidence: Evidence) -> Verdict:
    network = evidence.study("regression")[0]
    share = network["off_switch"].max()
    return share == 0 and network["scores"].any(), f"{share:.0%} is off them"


@CLAIMS.add("5.3", "The unstructured network also jumps elsewhere", "some jump mass off the lines")
def jumps_stray(evidence: Evidence) -> Verdict:
    shares = evidence.study("regression")[1]["off_switch"]
    return shares.any(), f"by component, {listed(shares, '{:.0%}')} is off them"
