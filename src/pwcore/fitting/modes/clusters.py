"""Which pieces follow the same field, by the marginal likelihood of the integral form."""

from operator import itemgetter

import numpy as np

from pwcore.common.types import Array
from pwcore.fitting.modes.integrals import Pieces
from pwcore.model.field.polynomial import PolynomialField
from pwcore.model.field.terms import (
    TIME,
    Coefficient,
    Parameter,
    Term,
    among,
    cos,
    driver,
    formula,
    monomials,
    sin,
    times,
)

MAX_MODES = 12
_PRIORS = 3.0, 2.0, 0.5, 0.2  # of a coefficient of each degree, in its equation's usual rate
_MOST_TERMS = 60
# No piece counts for more than this ratio of signal to noise, squared. So a field may err by a per
# cent or two, as a polynomial on smoothed states does, and still be one mode.
_TRUST = 1e4
_NEWCOMERS, _ROUNDS = 80, 3  # pieces that are offered as modes of their own, and how often
_TERM = 8.0  # the gain that brings a term into the first field


def cluster(pieces: Pieces) -> Array:
    """A mode (pieces,) for each; the commonest comes first."""
    options = [_Clusters(pieces, terms).best() for terms in _bases(pieces.bare)]
    labels = min(options, key=lambda option: option[0])[1]
    return np.argsort(np.argsort(-np.bincount(labels, pieces.sizes), kind="stable"))[labels]


def first_field(pieces: Pieces, trust: float = _TRUST) -> PolynomialField:
    """A sparse field for labelled pieces. Modes share an equation where they can."""
    terms = _bases(pieces.bare)[-1]
    modes = min(pieces.labels.max() + 1, MAX_MODES)
    clusters = _Clusters(pieces, terms, trust)
    free: dict[Parameter, float] = {}
    totals = np.array([clusters.grams[pieces.labels == mode].sum(axis=0) for mode in range(modes)])
    for column, row in enumerate(pieces.rows.tolist()):
        own = totals[:, [column]]
        groups = _agglomerate(own)[1]
        sets = [np.flatnonzero(groups == group) for group in dict.fromkeys(groups.tolist())]
        factors = [(), *((among(each),) for each in sets if len(sets) > 1)]
        keys = [Coefficient(row, times(term, *factor)) for factor in factors for term in terms]
        gram = np.zeros((len(keys) + 1,) * 2)
        for k, members in enumerate(sets, len(sets) > 1):
            spread = np.zeros((len(terms) + 1, len(gram)))
            spread[-1, -1] = 1
            for block in {0, k}:
                spread[np.arange(len(terms)), block * len(terms) + np.arange(len(terms))] = 1
            gram += spread.T @ own[members, 0].sum(axis=0) @ spread
        scales = np.tile(clusters.scales[column, :-1], len(factors))
        free |= {keys[k]: c * scales[k] for k, c in _sparse(gram, keys, pieces).items()}
    return pieces.bare.setting(free)


def _bases(bare: PolynomialField) -> list[list[Term]]:
    others = [(driver(i),) for i in range(bare.inputs)]
    others += [(cos(TIME),), (sin(TIME),)] if TIME in bare.waves else []
    others += [(formula(k),) for k in range(len(bare.known.formulas))]
    bases = [monomials(bare.dim, *range(degree + 1)) + others for degree in (1, 2, 3)]
    return [terms for terms in bases if len(terms) <= _MOST_TERMS or terms is bases[0]]


class _Clusters:
    """The terms are scaled so that each coefficient has a standard normal prior."""

    def __init__(self, pieces: Pieces, terms: list[Term], trust: float = _TRUST) -> None:
        priors = np.outer(pieces.rates[pieces.rows], [_PRIORS[len(term)] for term in terms])
        self.scales = np.c_[priors, np.ones(len(priors))]
        grams = pieces.grams(terms) * self.scales[:, :, None] * self.scales[:, None]
        # What is left of a piece's column is mostly noise, which is the same for every mode.
        noise = np.maximum(pieces.sizes[:, None] - pieces.orders, 0)
        weights = 1 / (1 + np.maximum(grams[..., -1, -1] - noise, 0) / trust)
        self.grams = grams * weights[..., None, None]
        self.noise = (noise * weights).sum(axis=1)

    def best(self) -> tuple[float, Array]:
        """The cost of the best labels found, and those (pieces,)."""
        labels = np.full(len(self.grams), -1)
        misfits = self.grams[..., -1, -1].sum(axis=1)
        for _ in range(_ROUNDS):
            excess = (misfits - self.noise) / np.sqrt(1 + self.noise / 50)
            strays = np.flatnonzero((excess > 4 * _TERM) | (labels < 0))
            strays = strays[np.argsort(-excess[strays])[: 4 * _NEWCOMERS]]
            strays = strays[:: 1 + len(strays) // _NEWCOMERS]
            labels[strays] = labels.max() + 1 + np.arange(len(strays))
            groups = _agglomerate(totals := self.totals(labels))[1]
            totals = np.array([totals[groups == k].sum(axis=0) for k in np.unique(groups)])
            for _ in range(2):
                table = self.misfits(totals)
                labels, misfits = table.argmin(axis=1), table.min(axis=1)
                totals = self.totals(labels)
        labels = np.unique(labels, return_inverse=True)[1]
        cost, groups = _agglomerate(self.totals(labels))
        return cost, np.unique(groups[labels], return_inverse=True)[1]

    def totals(self, labels: Array) -> Array:
        members = np.unique(labels[labels >= 0])[:, None] == labels
        return np.tensordot(members * 1.0, self.grams, 1)

    def misfits(self, totals: Array) -> Array:
        """Squares (pieces, clusters) that each cluster's field leaves in each piece."""
        size = totals.shape[-1] - 1
        fitted = np.linalg.solve(totals[..., :-1, :-1] + np.eye(size), totals[..., :-1, -1:])
        weights = np.concatenate([fitted, -np.ones((*fitted.shape[:2], 1, 1))], axis=2)
        return np.tensordot(self.grams, weights @ weights.mT, ((1, 2, 3), (1, 2, 3)))


def _costs(totals: Array) -> Array:
    """Minus twice the logarithm of each cluster's evidence."""
    ridge = np.eye(totals.shape[-1]) * (1 + 1e-12 * totals)
    diagonals = np.diagonal(np.linalg.cholesky(totals + ridge), axis1=-2, axis2=-1)
    evidence = diagonals[..., -1] ** 2 - 1 + 2 * np.log(diagonals[..., :-1]).sum(axis=-1)
    return evidence.sum(axis=-1)


def _agglomerate(totals: Array) -> tuple[float, Array]:
    """Merge the pair that gains most, while any gains. Returns the cost, and each one's group."""
    totals, groups = totals.copy(), np.arange(len(totals))
    costs, gains = _costs(totals), np.full((len(totals),) * 2, -np.inf)

    def offer(k: int, others: Array) -> None:
        joint = _costs(totals[others] + totals[k])
        gains[k, others] = gains[others, k] = costs[others] + costs[k] - joint

    for k in range(1, len(totals)):
        offer(k, np.arange(k))
    while gains.max() > 0:
        keep, gone = sorted(divmod(int(gains.argmax()), len(gains)))
        costs[keep] += costs[gone] - gains[keep, gone]
        totals[keep] += totals[gone]
        groups[groups == gone], costs[gone] = keep, 0
        gains[gone] = gains[:, gone] = -np.inf
        offer(keep, np.setdiff1d(groups, keep))
    return float(costs.sum()), groups


def _sparse(gram: Array, keys: list[Coefficient], pieces: Pieces) -> dict[int, float]:
    """Stepwise regression, with each term's family. The mode sets' own constants always stay."""
    index: dict[Parameter, int] = {key: k for k, key in enumerate(keys)}
    needs = np.zeros((len(keys), len(keys)), dtype=bool)
    for k, key in enumerate(keys):
        needs[k, [index[each] for each in pieces.problem.family(key)]] = True
    always = needs[[all(v.is_step for v in key.term) for key in keys]].sum(axis=0) > 0
    matrix, pull = gram[:-1, :-1] + np.eye(len(keys)), gram[:-1, -1]

    def solved(active: Array) -> tuple[float, Array]:
        values = np.linalg.solve(matrix[active][:, active], pull[active])
        return _TERM * active.sum() - values @ pull[active], values

    def descended(active: Array, banned: int | None = None) -> tuple[float, Array]:
        cost, values = solved(active)
        covariance = np.linalg.inv(matrix[active][:, active])
        cross = matrix[:, active]
        left = (matrix.diagonal() - ((cross @ covariance) * cross).sum(axis=1)).clip(1)
        gains = (pull - cross @ values) ** 2 / left - _TERM * (needs & ~active).sum(axis=1)
        gains[active] = _TERM - values**2 / covariance.diagonal()
        gains[always | (needs[:, banned] if banned is not None else False)] = -np.inf
        # These gains pass over a term's family, so the best few are worked out in full.
        moves = [
            active & ~needs[:, k] if active[k] else active | needs[k]
            for k in np.argsort(-gains)[:6]
            if gains[k] > -np.inf
        ]
        best = min(moves, key=lambda move: solved(move)[0], default=active)
        return descended(best, banned) if solved(best)[0] < cost - 1e-6 else (cost, active)

    # A term that came early may stand in for better ones, so the fit is tried without each.
    cost, active = descended(always)
    for k in np.flatnonzero(active & ~always)[:_MOST_TERMS].tolist():
        if active[k]:
            cost, active = min(
                (cost, active), descended(active & ~needs[:, k], k), key=itemgetter(0)
            )
    return dict(zip(np.flatnonzero(active).tolist(), solved(active)[1].tolist(), strict=True))
