"""The candidate bank of one wind, computed by all ranks and cached."""

from app.models.puff.discretisation import Discretisation
from app.models.puff.fisher import PRIOR
from app.models.puff.goals import MeshGoal, ScalarGoal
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
    aim: MeshGoal,
    weighted: bool,
    cache: Cache,
) -> Bank:
    """`weighted` says whether the bank must serve the variance criterion, for this `aim`."""
    readings = len(model.physics.times)
    whole = len(candidates) * readings <= WHOLE_READINGS

    def compute() -> Arrays:
        (G,), weight = model.operators([candidates], wind), model.weight(aim, wind)
        K, J = (
            G.exact(PRIOR if isinstance(weight, ScalarGoal) else weight) if whole else (None, None)
        )
        bank, lift = bank_from_sketch(G, readings) if K is None else bank_from_gram(K, readings)
        if isinstance(weight, ScalarGoal):
            bank = with_goal(bank, lift, G.covariance(weight), weight.variance)
        elif whole or weighted:
            bank = with_weight(
                bank, lift, G.grams(lift, weight)[len(lift) :] if J is None else J @ lift
            )
        return to_arrays(bank)

    parts = candidates.points, candidates.noise, aim.shares, aim.time, whole or weighted
    return from_arrays(cache.fetch(digest(model.fingerprint(wind), *parts), compute))
