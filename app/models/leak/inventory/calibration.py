"""Fit the vane's offset and the plume's width to a record, on its stretches with the most gas."""

from dataclasses import replace

import numpy as np
from scipy.special import logsumexp

from app.models.leak.dispersion.directions import DIRECTION_STEP
from app.models.leak.inventory.attribution import Judge
from app.models.leak.inventory.likelihood import Gas, Observations, trust
from app.models.leak.inventory.parameters import CONSTANTS
from app.models.leak.inventory.search import Histories, scores_of_first_search
from app.models.leak.inventory.vane import OFFSETS, Vane, offset_prior

LARGEST_OFFSET = 40.0  # degrees: the furthest of `OFFSETS`, and the furthest refinement of it
MEANDERS = 0.0, 3.0, 5.0, 7.0, 9.0, 12.0, 15.0, 19.0, 24.0  # degrees
_REFINEMENTS = DIRECTION_STEP * np.arange(-4, 5)  # of the first offset
_SCALES = np.exp(np.linspace(-1.0, 1.0, 16))  # of the rates in one stretch
_STRETCH = 32  # periods
_MOST_STRETCHES = 12


def with_first_offset(judge: Judge) -> Judge:
    """Return the judge with the offset by which the listed sources best explain the record."""
    stretches = sorted(_stretches(judge.observations), key=lambda rows: rows[0])
    if not stretches:
        return judge
    rows = np.concatenate(stretches)
    firsts = np.cumsum([0, *map(len, stretches[:-1])])

    def by_stretch(places: int, offset: float) -> np.ndarray:
        return np.add.reduceat(scores_of_first_search(judge, rows, places, offset), firsts)

    listed = np.column_stack(
        [by_stretch(judge.prior.listed, offset) for offset in OFFSETS.tolist()]
    )
    # One stretch's direction may be off by itself, so it also speaks for the offsets nearby.
    nearness = -0.5 * ((OFFSETS[:, None] - OFFSETS) / CONSTANTS.direction_error) ** 2
    nearness -= logsumexp(nearness, axis=1, keepdims=True)
    listed = logsumexp(listed[:, None] + nearness, axis=2)
    # A leak that is not listed says nothing of the vane, since its place would make up for a turn.
    anywhere = by_stretch(len(judge.prior.places), 0)[:, None] - CONSTANTS.unlisted_fit_penalty
    says = np.array([_limited(evidence) for evidence in np.logaddexp(listed, anywhere)])
    vane = Vane(stretches, says)
    offset = float(OFFSETS[vane.log_probabilities(apart_from=slice(0, 0)).argmax()])
    return replace(judge, responses=replace(judge.responses, offset=offset), vane=vane)


def refine(judge: Judge, histories: Histories, fit_meander: bool, fit_offset: bool) -> Judge:
    """Return the judge with the width, the offset and the error that fit these histories best.

    Each stretch may scale the histories' rates, since a wider plume needs more gas.
    """
    responses = judge.responses
    if not histories:
        return replace(judge, responses=replace(responses, offset=0.0))
    meanders = np.array(MEANDERS if fit_meander else [responses.meander])
    offsets = responses.offset + (_REFINEMENTS if fit_offset else np.zeros(1))
    active = responses.of_places([chain.place for chain in histories])
    stretches = _stretches(judge.observations)
    evidence = np.zeros((len(stretches), len(meanders), len(CONSTANTS.errors), len(offsets)))
    for i, meander in enumerate(meanders.tolist()):
        widened = replace(active, meander=meander, offset=0)
        for k, rows in enumerate(stretches):
            rates = np.array([of_chain[rows] for of_chain in histories.values()]).T[..., None]
            units = [widened.gas(rows, turn=offset) for offset in offsets.tolist()]
            by_offset = Gas(
                np.stack([(unit.plume * rates).sum(axis=1) for unit in units], axis=1),
                np.stack([(unit.fringe * rates).sum(axis=1) for unit in units], axis=1),
            )
            no_gas = Gas.none(by_offset[:, 0].plume.shape)
            for j, error in enumerate(CONSTANTS.errors):
                observations = replace(judge.observations[rows], error=error)
                gains = observations.gains(no_gas, by_offset, _SCALES)
                evidence[k, i, j] = logsumexp(np.tensordot(trust(judge.groups[rows]), gains, 1), 1)

    width_away = (meanders - CONSTANTS.usual_meander) / CONSTANTS.meander_deviation
    error_away = np.log(np.divide(CONSTANTS.errors, CONSTANTS.usual_error)) / CONSTANTS.error_spread
    log_prior = -0.5 * np.add.outer(width_away**2, error_away**2)[..., None] + offset_prior(offsets)
    scores = log_prior + sum(map(_limited, evidence))
    i, j, k = np.unravel_index(scores.argmax(), scores.shape)
    return replace(
        judge,
        observations=replace(judge.observations, error=CONSTANTS.errors[j]),
        responses=replace(responses, meander=float(meanders[i]), offset=float(offsets[k])),
    )


def _limited(evidence: np.ndarray) -> np.ndarray:
    """One stretch's say in the fit. It is limited, since the stretch may be misunderstood."""
    return np.asarray(np.logaddexp(evidence - evidence.max(), -CONSTANTS.most_say))


def _stretches(observations: Observations) -> list[np.ndarray]:
    """The periods of the stretches of some hours that have the most gas."""
    signal = observations.signal.clip(0)
    remaining = np.flatnonzero(signal.max(axis=1) > CONSTANTS.clear_signal)
    stretches = []
    while len(remaining):
        count = np.searchsorted(remaining, remaining[0] + _STRETCH)
        stretches.append(np.arange(remaining[0], remaining[count - 1] + 1))
        remaining = remaining[count:]
    strength = np.log1p(signal / CONSTANTS.clear_signal).sum(axis=1) * (1 - observations.doubt)
    return sorted(stretches, key=lambda rows: -strength[rows].sum())[:_MOST_STRETCHES]
