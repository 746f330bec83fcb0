"""Fit the vane's offset and the plume's width to a record, on its stretches with the most gas."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import binary_closing
from scipy.special import logsumexp

from app.models.leak.dispersion.directions import DIRECTION_STEP
from app.models.leak.inventory.attribution import Judge, trust
from app.models.leak.inventory.likelihood import Gas, Observations
from app.models.leak.inventory.parameters import CONSTANTS
from app.models.leak.inventory.responses import Responses
from app.models.leak.inventory.search import Histories, runs_of

LARGEST_OFFSET = 40.0  # degrees
MEANDERS = 0.0, 3.0, 5.0, 7.0, 9.0, 12.0, 15.0, 19.0, 24.0  # degrees
_OFFSETS = np.arange(-30.0, 31, 5)  # tried first
_REFINEMENTS = DIRECTION_STEP * np.arange(-4, 5)  # and then these, about the first fit
_SCALES = np.exp(np.linspace(-1.2, 1.2, 9))  # of the rates in one stretch
_STRETCH = 24  # periods
_MOST_STRETCHES = 16


def first_offset(judge: Judge) -> float:
    """Return the offset in degrees with which some one place best explains each stretch."""
    prior = judge.prior
    scores = _offset_prior(_OFFSETS)
    place_prior = prior.places[:, None] + prior.lasting.level_prior(prior.rates, prior.step)
    for rows in _stretches(judge.observations):
        observations = judge.observations[rows]
        weights = trust(judge.groups[rows])
        no_gas = Gas.none(observations.excess.shape)
        evidence = []
        for offset in _OFFSETS.tolist():
            gains = observations.gains(no_gas, judge.responses.gas(rows, turn=offset), prior.rates)
            evidence.append(logsumexp(np.tensordot(weights, gains, 1) + place_prior))
        scores += _limited(np.array(evidence))
    return float(_OFFSETS[scores.argmax()])


def refine(judge: Judge, histories: Histories, fit_meander: bool, fit_offset: bool) -> Responses:
    """Return the judge's responses with the width and the offset that fit these histories best.

    Each stretch may scale the histories' rates, since a wider plume needs more gas.
    """
    responses = judge.responses
    meanders = np.array(MEANDERS if fit_meander else [responses.meander])
    offsets = responses.offset + (_REFINEMENTS if fit_offset else np.zeros(1))
    if not histories:
        return replace(responses, offset=0)
    active = responses.of_places([chain.place for chain in histories])
    stretches = _stretches(judge.observations)
    evidence = np.zeros((len(stretches), len(meanders), len(offsets)))
    for i, meander in enumerate(meanders.tolist()):
        widened = replace(active, meander=meander, offset=0)
        for k, rows in enumerate(stretches):
            rates = np.array([of_chain[rows] for of_chain in histories.values()]).T[..., None]
            observations = judge.observations[rows]
            no_gas = Gas.none(observations.excess.shape)
            for j, offset in enumerate(offsets.tolist()):
                unit = widened.gas(rows, turn=offset)
                gas = Gas((unit.plume * rates).sum(axis=1), (unit.fringe * rates).sum(axis=1))
                gains = observations.gains(no_gas, gas[:, None], _SCALES)[:, 0]
                evidence[k, i, j] = logsumexp(trust(judge.groups[rows]) @ gains)

    away = (meanders - CONSTANTS.usual_meander) / CONSTANTS.meander_deviation
    scores = _offset_prior(offsets) - 0.5 * away[:, None] ** 2 + sum(map(_limited, evidence))
    i, j = np.unravel_index(scores.argmax(), scores.shape)
    return replace(responses, meander=float(meanders[i]), offset=float(offsets[j]))


def _offset_prior(offsets: np.ndarray) -> np.ndarray:
    """The logarithm of the prior. Most vanes are right, so 0 is kept unless the record objects."""
    spread = -0.5 * (offsets / CONSTANTS.vane_offset_deviation) ** 2
    return np.where(offsets == 0, CONSTANTS.true_vane_bonus, spread)


def _limited(evidence: np.ndarray) -> np.ndarray:
    """One stretch's say in the fit. It is limited, since the stretch may be misunderstood."""
    return np.asarray(np.logaddexp(evidence - evidence.max(), -CONSTANTS.most_say))


def _stretches(observations: Observations) -> list[slice]:
    """The stretches of some hours that have the most gas."""
    signal = observations.signal.clip(0)
    has_gas = signal.max(axis=1) > CONSTANTS.clear_signal
    has_gas |= binary_closing(has_gas, np.ones(3))
    stretches = [
        slice(first, min(first + _STRETCH, rows.stop))
        for rows in runs_of(has_gas)
        for first in range(rows.start, rows.stop, _STRETCH)
    ]
    strength = (np.log1p(signal / CONSTANTS.clear_signal).sum(axis=1)) * (1 - observations.calm)
    return sorted(stretches, key=lambda rows: -strength[rows].sum())[:_MOST_STRETCHES]
