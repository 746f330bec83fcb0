"""Which subsets of the candidates are allowed."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

_SLACK = 1e-9  # relative: 0.3 − 0.2 counts as a spacing of 0.1, and 0.1 + 0.2 fits a budget of 0.3


class Infeasible(ValueError):
    """No subset meets the constraints. The message gives the reason."""


@dataclass(frozen=True, eq=False)
class Constraints:
    """The rules that a subset of the candidates must meet. A subset is a list of indices."""

    count: int | None  # the exact number of sensors, or None for any number
    keep: list[int]  # the candidates that are always chosen
    allowed: np.ndarray  # for each candidate, whether it may be chosen
    points: np.ndarray  # a row of coordinates for each candidate
    spacing: float  # the least distance between two sensors, in the unit of `points`
    cost: np.ndarray  # of each candidate
    budget: float  # for all sensors, the kept ones included; it may be infinite
    # A number for each candidate's place, if no two sensors may share one. None if they may.
    places: np.ndarray | None = None

    @property
    def funds(self) -> float:
        """The budget, with a little room for rounding in a sum of costs."""
        return self.budget * (1 + _SLACK)

    @property
    def has_clashes(self) -> bool:
        """Whether choosing one candidate can rule out another, whatever they cost."""
        return bool(self.spacing) or self.places is not None

    def clashes(self, chosen: list[int] | np.ndarray) -> np.ndarray:
        """Return, by chosen sensor and candidate, whether the two share a place or are too near."""
        places = np.arange(len(self.allowed)) if self.places is None else self.places
        clashing = np.equal.outer(places[np.asarray(chosen, dtype=int)], places)
        if self.spacing:
            squared_distances = sum(np.subtract.outer(x[chosen], x) ** 2 for x in self.points.T)
            clashing |= squared_distances < (self.spacing * (1 - _SLACK)) ** 2
        return np.asarray(clashing)

    @cached_property
    def free(self) -> np.ndarray:
        """The mask of the candidates that can join the kept sensors."""
        affordable = self.cost + self.cost[self.keep].sum() <= self.funds
        return np.asarray(self.allowed & affordable & ~self.clashes(self.keep).any(axis=0))

    @cached_property
    def most(self) -> int:
        """A number of sensors that no allowed subset exceeds."""
        if self.count is not None:
            return self.count
        cheapest_totals = self.cost[self.keep].sum() + np.cumsum(np.sort(self.cost[self.free]))
        return len(self.keep) + int((cheapest_totals <= self.funds).sum())

    def additions(self, chosen: list[int]) -> np.ndarray:
        """Return the mask of the candidates that can be added to `chosen`.

        Each leaves enough money to reach `count` with the cheapest candidates.
        """
        available = self.free & ~self.clashes(chosen).any(axis=0)
        if len(chosen) >= self.most:
            return np.zeros_like(available)
        still_needed = 0 if self.count is None else self.count - len(chosen) - 1
        reserve = self._lowest_prices(available)[:still_needed].sum() if still_needed else 0.0
        return np.asarray(available & (self.cost + self.cost[chosen].sum() + reserve <= self.funds))

    def swaps(self, chosen: list[int]) -> np.ndarray:
        """Return, by chosen sensor and candidate, whether the candidate can take its place."""
        clashes = self.clashes(chosen)
        # A candidate may clash with the sensor that it replaces, and with no other.
        possible = self.free & (clashes.sum(axis=0) == clashes)
        extra_cost = self.cost - self.cost[chosen, None]
        possible &= extra_cost <= self.funds - self.cost[chosen].sum()
        possible[np.isin(chosen, self.keep)] = False
        possible[:, chosen] = False
        return np.asarray(possible)

    def complete(self, chosen: list[int]) -> bool:
        """Tell whether `chosen` has `count` sensors, or at least one if any number will do."""
        return len(chosen) == self.count if self.count else bool(chosen)

    def check(self) -> None:
        """Raise `Infeasible` if the rules conflict in a way that shows without a search."""
        kept = len(self.keep)
        needed = self.count or max(1, len(self.keep))
        if kept > needed:
            raise Infeasible(f"{kept} sensors are kept, more than the {needed} asked for in all")
        if not self.allowed[self.keep].all():
            raise Infeasible("a kept sensor is also excluded")
        clashing_pairs = np.argwhere(np.triu(self.clashes(self.keep)[:, self.keep], 1))
        if len(clashing_pairs):
            a, b = self.points[self.keep][clashing_pairs[0]]
            raise Infeasible(
                f"two kept sensors are {np.linalg.norm(a - b):.6g} apart, "
                f"less than the minimum spacing {self.spacing:g}"
            )
        possible = self.allowed & ~self.clashes(self.keep).any(axis=0)
        prices = self._lowest_prices(possible)
        if kept + len(prices) < needed:
            raise Infeasible(
                f"{needed} sensors are asked for, but only {kept + len(prices)} places are open"
            )
        cheapest_others = prices[: needed - kept]
        least = self.cost[self.keep].sum() + cheapest_others.sum()
        if least > self.funds:
            raise Infeasible(
                f"{needed} sensor(s) cost at least {least:g}, and the budget is {self.budget:g}"
            )

    def _lowest_prices(self, available: np.ndarray) -> np.ndarray:
        """Return the cost of the cheapest `available` candidate at each place, lowest first."""
        if self.places is None:
            return np.sort(self.cost[available])
        by_cost = np.flatnonzero(available)[np.argsort(self.cost[available])]
        _, first_at_place = np.unique(self.places[by_cost], return_index=True)
        return np.sort(self.cost[by_cost[first_at_place]])
