"""The constraints as linear inequalities on weights between 0 and 1."""

from contextlib import suppress

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, linprog, milp

from oed.constraints import Constraints, Infeasible

_MAX_NODES = 2000  # of the search for any feasible subset
_MAX_SECONDS = 30


class Polytope:
    """low ≤ w ≤ high and A w ≤ b. It holds every allowed subset's vector of zeros and ones."""

    def __init__(self, limits: Constraints) -> None:
        self.limits, n = limits, len(limits.allowed)
        self.low = np.isin(np.arange(n), limits.keep).astype(float)
        self.high = self.low + limits.free
        rows, self.b = [np.ones((1, n))], [float(limits.most)]
        if np.isfinite(limits.budget) and limits.cost.any():
            unit = limits.cost[limits.cost > 0].mean()
            rows.append(limits.cost[None] / unit)
            self.b.append(limits.funds / unit)
        cliques = _cliques(limits)
        self.A = sparse.vstack([*map(sparse.csr_array, rows), cliques], format="csr")
        self.b += [1.0] * cliques.shape[0]

    def highest(self, slope: np.ndarray) -> float:
        """An upper bound on slope · w. It holds for any multipliers y ≥ 0, accurate or not."""
        scale, y = np.abs(slope).max() or 1.0, np.zeros(len(self.b))
        bounds = np.column_stack([self.low, self.high])
        solved = linprog(-slope / scale, self.A, self.b, bounds=bounds)
        if solved.status == 0:
            y = np.maximum(0, -solved.ineqlin.marginals) * scale
        reduced = slope - self.A.T @ y
        return float(y @ self.b + np.maximum(reduced * self.low, reduced * self.high).sum())

    def integer_rules(self) -> list[LinearConstraint]:
        """With the bounds, these hold for the allowed subsets and for no other."""
        limits, n = self.limits, len(self.low)
        count = LinearConstraint(sparse.csr_array(np.ones((1, n))), lb=limits.count or 1)
        rules = [LinearConstraint(self.A, ub=self.b), count]
        if limits.spacing:
            near = sparse.csr_array(limits.clashes(np.arange(n)), dtype=float)
            # A chosen candidate has no chosen neighbour: Σ_near w + (M − 1) w_i ≤ M.
            big = np.minimum(near.sum(axis=1), limits.most)
            rules.insert(1, LinearConstraint(near + sparse.diags_array(big - 1), ub=big))
        return rules

    def feasible_subset(self) -> list[int]:
        """Any allowed subset, by integer programming, for when greedy choices run out of room."""
        limits, n = self.limits, len(self.low)
        solved = milp(
            np.zeros(n),
            integrality=np.ones(n),
            bounds=Bounds(self.low, self.high),
            constraints=self.integer_rules(),
            options={"node_limit": _MAX_NODES, "time_limit": _MAX_SECONDS},
        )
        with suppress(TypeError):  # no solution
            chosen = np.flatnonzero(solved.x > 0.5)
            if limits.cost[chosen].sum() <= limits.funds:
                return [int(i) for i in chosen]
        wish = f"{limits.count} sensors at least {limits.spacing:g} apart"
        wish += f" within the budget {limits.budget:g}" * bool(np.isfinite(limits.budget))
        if solved.status == 2:
            raise Infeasible(f"the candidates have no room for {wish}")
        raise Infeasible(f"no way was found to fit {wish}, though one may exist")


def _cliques(limits: Constraints) -> sparse.csr_array:
    """For each candidate, a set around it that all clash, so that at most one is chosen."""
    found = set()
    for i in np.flatnonzero(limits.free) if limits.spacing else ():
        near = np.flatnonzero(limits.clashes([int(i)])[0] & limits.free)
        near = near[np.argsort(((limits.points[near] - limits.points[i]) ** 2).sum(axis=1))]
        members = []
        while len(near):
            members.append(int(near[0]))
            near = near[1:][limits.clashes(near[:1])[0, near[1:]]]
        if len(members) > 1:
            found.add(tuple(sorted(members)))
    rows = sorted(found)
    columns = np.array([j for row in rows for j in row], dtype=int)
    starts = np.cumsum([0, *map(len, rows)])
    return sparse.csr_array((np.ones(len(columns)), columns, starts), (len(rows), len(limits.free)))
