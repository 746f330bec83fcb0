"""Which subsets of the candidates are allowed."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

_SLACK = 1e-9  # relative: 0.3 − 0.2 counts as a spacing of 0.1, and 0.1 + 0.2 fits a budget of 0.3


class Infeasible(ValueError):
    """No subset meets the constraints. The message gives the reason."""


@dataclass(frozen=True, eq=False)
class Constraints:
    """Exactly `count` sensors, or any number if that is None. Those in `keep` are always chosen."""

    count: int | None
    keep: list[int]
    allowed: np.ndarray  # for each candidate
    points: np.ndarray
    spacing: float
    cost: np.ndarray
    budget: float  # may be infinite

    @property
    def funds(self) -> float:
        return self.budget * (1 + _SLACK)

    def clashes(self, chosen: list[int] | np.ndarray) -> np.ndarray:
        """By chosen sensor and candidate: whether the two cannot stand together."""
        result = np.equal.outer(np.asarray(chosen, dtype=int), np.arange(len(self.allowed)))
        if self.spacing:
            squares = sum(np.subtract.outer(x[chosen], x) ** 2 for x in self.points.T)
            result |= squares < (self.spacing * (1 - _SLACK)) ** 2
        return np.asarray(result)

    @cached_property
    def free(self) -> np.ndarray:
        """The candidates that can join the kept sensors."""
        affordable = self.cost + self.cost[self.keep].sum() <= self.funds
        return np.asarray(self.allowed & affordable & ~self.clashes(self.keep).any(axis=0))

    @cached_property
    def most(self) -> int:
        """No allowed subset has more sensors."""
        if self.count is not None:
            return self.count
        totals = self.cost[self.keep].sum() + np.cumsum(np.sort(self.cost[self.free]))
        return len(self.keep) + int((totals <= self.funds).sum())

    def additions(self, chosen: list[int]) -> np.ndarray:
        """The candidates that can be added, leaving enough money for the cheapest completion."""
        open_ = self.free & ~self.clashes(chosen).any(axis=0)
        if len(chosen) >= self.most:
            return np.zeros_like(open_)
        later = 0 if self.count is None else self.count - len(chosen) - 1
        reserve = np.sort(self.cost[open_])[:later].sum()
        return np.asarray(open_ & (self.cost + self.cost[chosen].sum() + reserve <= self.funds))

    def swaps(self, chosen: list[int]) -> np.ndarray:
        """By chosen sensor and candidate: whether one can replace the other."""
        clashes = self.clashes(chosen)
        possible = self.free & (clashes.sum(axis=0) == clashes)
        possible &= self.cost - self.cost[chosen, None] <= self.funds - self.cost[chosen].sum()
        possible[np.isin(chosen, self.keep)] = False
        possible[:, chosen] = False
        return np.asarray(possible)

    def complete(self, chosen: list[int]) -> bool:
        return len(chosen) == self.count if self.count else bool(chosen)

    def check(self) -> None:
        """Raise `Infeasible` for the reasons that need no search."""
        kept, needed = len(self.keep), self.count or max(1, len(self.keep))
        if kept > needed:
            raise Infeasible(f"{kept} sensors are kept, more than the {needed} asked for in all")
        if not self.allowed[self.keep].all():
            raise Infeasible("a kept sensor is also excluded")
        if len(pairs := np.argwhere(np.triu(self.clashes(self.keep)[:, self.keep], 1))):
            a, b = self.points[self.keep][pairs[0]]
            raise Infeasible(
                f"two kept sensors are {np.linalg.norm(a - b):.6g} apart, "
                f"less than the minimum spacing {self.spacing:g}"
            )
        possible = self.allowed & ~self.clashes(self.keep).any(axis=0)
        if kept + possible.sum() < needed:
            raise Infeasible(
                f"{needed} sensors are asked for, but only {kept + possible.sum()} places are open"
            )
        least = self.cost[self.keep].sum() + np.sort(self.cost[possible])[: needed - kept].sum()
        if least > self.funds:
            raise Infeasible(
                f"{needed} sensor(s) cost at least {least:g}, and the budget is {self.budget:g}"
            )
