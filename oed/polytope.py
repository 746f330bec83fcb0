"""The constraints as linear inequalities on weights between 0 and 1."""

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, linprog, milp

from oed.constraints import Constraints, Infeasible

# Limits on the search for any feasible subset.
_MAX_NODES = 2000
_MAX_SECONDS = 30
_PROVEN_INFEASIBLE = 2  # a status of SciPy's `milp`


class Polytope:
    """The weights w, one for each candidate, with `low` ≤ w ≤ `high` and `A` w ≤ `b`.

    It holds every allowed subset's vector of zeros and ones. The first row of A limits the count.
    Then come the budget, if there is one, and groups of candidates that are too near each other.
    """

    def __init__(self, limits: Constraints) -> None:
        self.limits = limits
        candidates = len(limits.allowed)
        self.low = np.isin(np.arange(candidates), limits.keep).astype(float)
        self.high = self.low + limits.free
        rows = [sparse.csr_array(np.ones((1, candidates)))]
        self.b = [float(limits.most)]
        if np.isfinite(limits.budget) and limits.cost.any():
            typical_cost = limits.cost[limits.cost > 0].mean()
            rows.append(sparse.csr_array(limits.cost[None] / typical_cost))
            self.b.append(limits.funds / typical_cost)
        cliques = _clique_rows(limits)
        self.A = sparse.vstack([*rows, cliques], format="csr")
        self.b += [1.0] * cliques.shape[0]

    def even_weights(self) -> np.ndarray:
        """Return weights of 1 on the kept sensors, with the others spread over the free ones.

        The sensors that the count still allows are shared equally, with no weight above 1. `low` is
        1 for a kept candidate, and `high` is 1 for a kept or a free one.
        """
        is_free = self.high - self.low
        new_sensors = self.limits.most - self.low.sum()
        share = new_sensors / max(1, is_free.sum())
        return np.asarray(self.low + min(1, share) * is_free)

    def linear_bound(self, slope: np.ndarray) -> float:
        """Return an upper bound on slope · w over the polytope.

        By weak duality it holds for any multipliers y ≥ 0, so it does not rest on the accuracy of
        the linear programme that supplies them.
        """
        scale = np.abs(slope).max() or 1.0
        box = np.column_stack([self.low, self.high])
        solution = linprog(-slope / scale, self.A, self.b, bounds=box)
        y = np.zeros(len(self.b))
        if solution.status == 0:
            y = np.maximum(0, -solution.ineqlin.marginals) * scale
        reduced_slope = slope - self.A.T @ y
        highest_in_box = np.maximum(reduced_slope * self.low, reduced_slope * self.high).sum()
        return float(y @ self.b + highest_in_box)

    def integer_constraints(self) -> list[LinearConstraint]:
        """Return constraints that, with `low` and `high`, only the allowed subsets meet."""
        limits = self.limits
        candidates = len(self.low)
        constraints = [LinearConstraint(self.A, ub=self.b)]
        if limits.spacing:
            near = sparse.csr_array(limits.clashes(np.arange(candidates)), dtype=float)
            # A chosen candidate has no chosen neighbour: Σ_near w + (M − 1) w_i ≤ M.
            M = np.minimum(near.sum(axis=1), limits.most)
            constraints.append(LinearConstraint(near + sparse.diags_array(M - 1), ub=M))
        ones = sparse.csr_array(np.ones((1, candidates)))
        constraints.append(LinearConstraint(ones, lb=limits.count or 1))
        return constraints

    def feasible_subset(self, worth: np.ndarray | None = None) -> list[int]:
        """Return any allowed subset, by integer programming, or raise `Infeasible`.

        It serves where greedy choices run out of room. Given each candidate's `worth`, it seeks a
        subset with a high sum of those.
        """
        limits = self.limits
        candidates = len(self.low)
        if worth is None:
            worth = np.zeros(candidates)
        solution = milp(
            -worth / (worth.max() or 1),
            integrality=np.ones(candidates),
            bounds=Bounds(self.low, self.high),
            constraints=self.integer_constraints(),
            options={"node_limit": _MAX_NODES, "time_limit": _MAX_SECONDS},
        )
        if solution.x is not None:
            chosen = np.flatnonzero(solution.x > 0.5)
            if limits.cost[chosen].sum() <= limits.funds:
                return [int(candidate) for candidate in chosen]
        request = f"{limits.count} sensors at least {limits.spacing:g} apart"
        if np.isfinite(limits.budget):
            request += f" within the budget {limits.budget:g}"
        if solution.status == _PROVEN_INFEASIBLE:
            raise Infeasible(f"the candidates have no room for {request}")
        raise Infeasible(f"no way was found to fit {request}, though one may exist")


def _clique_rows(limits: Constraints) -> sparse.csr_array:
    """Return rows of ones, each for a set of free candidates of which at most one can be chosen."""
    cliques = set()
    if limits.has_clashes:
        for candidate in np.flatnonzero(limits.free):
            members = _clique_around(int(candidate), limits)
            if len(members) > 1:
                cliques.add(tuple(sorted(members)))
    rows = sorted(cliques)
    columns = np.array([member for row in rows for member in row], dtype=int)
    starts = np.cumsum([0, *map(len, rows)])
    return sparse.csr_array((np.ones(len(columns)), columns, starts), (len(rows), len(limits.free)))


def _clique_around(candidate: int, limits: Constraints) -> list[int]:
    """Return free candidates that all clash with each other, gathered outwards from this one."""
    near = np.flatnonzero(limits.clashes([candidate])[0] & limits.free)
    squared_distances = ((limits.points[near] - limits.points[candidate]) ** 2).sum(axis=1)
    near = near[np.argsort(squared_distances)]
    members = []
    while len(near):
        members.append(int(near[0]))
        clashes_with_newest = limits.clashes(near[:1])[0, near[1:]]
        near = near[1:][clashes_with_newest]
    return members
