"""The candidate bank of one wind, computed by all ranks and cached."""

from app.models.puff.discretisation import Discretisation
from app.models.puff.information.fisher import PRIOR
from app.models.puff.information.mesh_goals import MeshGoal, ScalarGoal
from app.runtime.cache import Arrays, Cache, digest
from oed.bank import Bank, from_arrays, to_arrays
from oed.compression import bank_from_gram, bank_from_sketch, with_goal, with_weight
from oed.design import Design

# Up to this many readings, one adjoint sweep per candidate gives K whole. Beyond, the range finder
# takes less memory, and soon fewer sweeps.
WHOLE_READINGS = 1800


def candidate_bank(
    model: Discretisation,
    wind: int,
    candidates: Design,
    goal: MeshGoal,
    weighted: bool,
    cache: Cache,
) -> Bank:
    """Return the bank from which any subset of the candidates is scored in one wind.

    `wind` is an index into `model.winds`. If `weighted`, the bank also serves the variance
    criterion for this `goal`.
    """
    times = len(model.physics.times)
    has_whole_gram = len(candidates) * times <= WHOLE_READINGS

    def compute() -> Arrays:
        (G,) = model.operators([candidates], wind)
        weight = model.weight(goal, wind)
        J = None
        if has_whole_gram:
            K, J = G.exact(PRIOR if isinstance(weight, ScalarGoal) else weight)
            bank, lift = bank_from_gram(K, times)
        else:
            bank, lift = bank_from_sketch(G, times)

        if isinstance(weight, ScalarGoal):
            bank = with_goal(bank, lift, G.covariance(weight), weight.variance)
        elif J is not None:
            bank = with_weight(bank, lift, J @ lift)
        elif weighted:
            bank = with_weight(bank, lift, G.grams(lift, weight)[len(lift) :])
        return to_arrays(bank)

    key = digest(
        model.fingerprint(wind),
        candidates.points,
        candidates.noise,
        goal.shares,
        goal.time,
        has_whole_gram or weighted,
    )
    return from_arrays(cache.fetch(key, compute))
