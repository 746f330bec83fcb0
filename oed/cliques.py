"""The minimum spacing as clique inequalities, each with a Lagrange multiplier: its price.

A clique is a set of candidates that are all too near each other, so at most one is chosen (Padberg
1973). There are far too many to list. They are gathered while a bound is lowered, where the relaxed
choice breaks them, and dropped when their price falls to zero: relax-and-cut (Lucena 2005).
"""

from dataclasses import dataclass, replace

import numpy as np

from oed.constraints import Constraints

_LEAST_SHARE = 0.1  # of a candidate in the relaxed choice, for a clique to be grown from it
_LEAST_EXCESS = 0.05  # by which the shares in a clique must exceed 1, for it to be added
_STEPS_BETWEEN_RENEWALS = 10
_PRICE_SCALE = 0.3  # heuristic: of the value per sensor, by which the prices' steps are scaled
_BLOCK = 500  # rows of distances that are held at once


@dataclass(frozen=True)
class Cliques:
    """Some cliques of candidates, with their prices."""

    clashes: np.ndarray  # by pair of candidates, whether they are the same or exclude each other
    members: np.ndarray  # by clique and candidate, 1 for a member and else 0
    prices: np.ndarray  # of each clique; none is negative

    @classmethod
    def none_yet(cls, limits: Constraints) -> "Cliques":
        """Return the empty collection for these limits."""
        count = len(limits.allowed)
        blocks = np.array_split(np.arange(count), 1 + count // _BLOCK)
        clashes = np.vstack([limits.clashes(block) for block in blocks])
        return cls(clashes, np.zeros((0, count)), np.zeros(0))

    def renewed(self, shares: np.ndarray, is_free: np.ndarray, profits: np.ndarray) -> "Cliques":
        """Return the cliques that have a price, and then new ones that the relaxed choice breaks.

        `shares` is that choice, from 0 to 1 for each candidate. A new clique has the price 0. It
        takes the candidates with the largest shares first, and then those with the highest
        `profits`, which would else be chosen in their place.
        """
        is_priced = self.prices > 0
        members = self.members[is_priced]
        order = np.lexsort((-profits, -shares.round(2)))
        grown = self._grown(np.flatnonzero(shares > _LEAST_SHARE), order[is_free[order]])
        broken = grown[grown @ shares > 1 + _LEAST_EXCESS]
        known = {row.tobytes() for row in (members > 0) & is_free}
        new = {row.tobytes(): row for row in broken if row.tobytes() not in known}
        return replace(
            self,
            members=np.vstack([members, *new.values()]),
            prices=np.r_[self.prices[is_priced], np.zeros(len(new))],
        )

    def _grown(self, seeds: np.ndarray, order: np.ndarray) -> np.ndarray:
        """Return for each seed the mask of a maximal clique, which takes candidates in `order`."""
        members = np.zeros((len(seeds), len(self.clashes)), bool)
        can_join = self.clashes[seeds][:, order]
        growing = np.arange(len(seeds))
        while len(growing):
            first = can_join.argmax(axis=1)
            members[growing, order[first]] = True
            can_join &= self.clashes[order[first]][:, order]
            can_join[np.arange(len(growing)), first] = False
            has_room = can_join.any(axis=1)
            growing = growing[has_room]
            can_join = can_join[has_room]
        return members


class CliquePricing:
    """The prices' part in a run of subgradient steps. Each step calls the three methods in turn.

    `value` is that of a good subset, and sets the scale of the prices.
    """

    def __init__(self, cliques: Cliques, limits: Constraints, value: float) -> None:
        self.cliques = cliques
        self._is_free = limits.free
        self._scale = _PRICE_SCALE * value / limits.most
        self._mean_slack = np.zeros(len(cliques.prices))
        self._steps = 0

    def net_profits(self, profits: np.ndarray, shares: np.ndarray) -> np.ndarray:
        """Return the free candidates' `profits`, less the prices of the cliques that hold them.

        Now and then this first renews the cliques, by all candidates' `shares` in recent choices.
        """
        self._steps += 1
        if self._steps % _STEPS_BETWEEN_RENEWALS == 0:
            all_profits = np.zeros(len(shares))
            all_profits[self._is_free] = profits
            mean_slack = self._mean_slack[self.cliques.prices > 0]
            self.cliques = self.cliques.renewed(shares, self._is_free, all_profits)
            self._mean_slack = np.pad(mean_slack, (0, len(self.cliques.prices) - len(mean_slack)))
        charges = self.cliques.prices @ self.cliques.members
        return np.asarray(profits - charges[self._is_free])

    def turn(self, x: np.ndarray) -> float:
        """Turn the next step towards the slope 1 − C x, and return its scaled, squared norm."""
        slack = 1 - self.cliques.members[:, self._is_free] @ x
        slack[(slack > 0) & (self.cliques.prices == 0)] = 0
        self._mean_slack += 0.3 * (slack - self._mean_slack)
        return float(self._scale * self._mean_slack @ self._mean_slack)

    def step(self, length: float) -> None:
        """Raise the prices of the cliques that are chosen more than once, and lower the others."""
        prices = self.cliques.prices - length * self._scale * self._mean_slack
        self.cliques = replace(self.cliques, prices=np.maximum(0, prices))
