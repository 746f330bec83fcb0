"""Which source leaked, when, and how much.

A period's excess y over the background is compared with the model's m in logarithms, because the
model errs by a factor: ln(y + c) − ln(m + c) has Student's t distribution, with c near the noise.
Each period is in one state: no leak, a source at a rate, or gas that no source explains. The
likeliest path through the states gives the events.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy.special import logsumexp, softmax

from app.models.leak.dispersion.climate import STEP
from app.models.leak.dispersion.source_receptor import SourceReceptorMatrix
from app.models.leak.inventory.background import background, scatter
from app.models.leak.inventory.fit import Fit
from app.models.leak.inventory.periods import PERIOD, Periods

_FREEDOM = 4  # of the t distribution
_SCATTER = 0.6  # the model's error in one period, as a natural logarithm; twice that in a calm
_FACTOR = 0.5  # the same for the error that a whole event shares
_AIM = 5.0  # degrees by which the direction may be off for a whole event
_LIKENESS = 0.15  # the correlation between the errors of any two periods of an event
_AMONG_BUILDINGS = 0.5  # the same, as it bears on the choice of a source
_PRICE = 10.0  # of a change of state, in log-likelihood
_RENT = 0.4  # of each period in an event, which so ends with its evidence
_UNLISTED = 0.05  # the prior odds of a leak at none of the sources
_UNSEEN = 86_400.0  # seconds
_OFFSET = 10.0  # degrees: the deviation of a vane's offset
_COARSE, _FINE = 0.5, 0.05  # steps in the rate's logarithm
_TURNS = np.arange(-12, 13, 2)


class Tracer:
    def __init__(
        self,
        periods: Periods,
        responses: SourceReceptorMatrix,
        ppm: float,
        weights: np.ndarray,
        least: np.ndarray,
    ) -> None:
        """`ppm` turns the responses into ppm for 1 kg/h. `least` is each sensor's least noise.

        Responses beyond the sources' `weights` are decoys: places that are not on the list.
        """
        self.periods, self._ppm, self._least, self._all = periods, ppm, least, responses
        self._responses = replace(responses, values=responses.values[:, :, : len(weights)])
        self._prior = np.log(np.maximum(weights, 1e-300))
        self.turn = 0
        self._settle(None)

    def _settle(self, clean: np.ndarray | None) -> None:
        self.excess = self.periods.ppm - background(self.periods, clean)
        quiet = self.excess if clean is None else np.where(clean, self.excess, np.nan)
        shares = (0.03, 0.35) if clean is None else ()
        self.noise = np.maximum([scatter(own, *shares) for own in quiet.T], self._least)
        # Rates from the least that a sensor could notice to what would explain the largest reading.
        peaks = self._model(self.turn).max(axis=(0, 2))
        peaks = peaks[peaks > 1e-3 * peaks.max()] if peaks.any() else np.ones(1)
        most = max(np.nanmax(self.excess), 10 * self.noise.max())
        self._span = np.log(self.noise.min() / peaks.max()), np.log(30 * most / np.median(peaks))

    def _model(self, turn: int, rows: slice | np.ndarray = slice(None)) -> np.ndarray:
        return self.periods.modelled(self._responses, turn, rows) * self._ppm

    def _likelihood(self, model: np.ndarray, rows: slice | np.ndarray) -> np.ndarray:
        """Of each period. `model` has the axes (…, period, sensor)."""
        c, y = np.float32(3 * self.noise), self.excess[rows].astype(np.float32)
        known = np.isfinite(y)
        y, total = np.log(np.maximum(np.nan_to_num(y) + c, c / 2)), model.astype(np.float32) + c
        error = np.float32(_SCATTER * (1 + self.periods.calm[rows, None]))
        variance = ((c / 3) ** 2 + (error * (total - c)) ** 2) / total**2
        misfit = np.log1p((y - np.log(total)) ** 2 / (_FREEDOM * variance))
        return np.asarray(-(((_FREEDOM + 1) * misfit + np.log(variance)) * known).sum(axis=-1) / 2)

    def _stray(self, rows: slice | np.ndarray) -> np.ndarray:
        """The same if each sensor may read anything, whatever the wind."""
        levels = 3 * self.noise.mean() * np.exp(np.arange(-1, 7.0))
        each = np.zeros((len(levels) + 1, *self.excess[rows].shape))
        for k in range(each.shape[2]):
            alone = np.zeros((len(levels) + 1, 1, each.shape[2]))
            alone[1:, 0, k] = levels
            each[..., k] = self._likelihood(alone, rows)
        shares = np.r_[0.6, 0.4 * (tail := 0.7 ** np.arange(len(levels))) / tail.sum()]
        gains = logsumexp(each - each[0], axis=0, b=shares[:, None, None])
        return np.asarray(each[0, :, 0] + gains.sum(axis=1))

    def _gains(self, turn: int, rows: slice | np.ndarray) -> np.ndarray:
        """Over no leak, by period, source and rate."""
        model, rates = (
            self._model(turn, rows).swapaxes(0, 1),
            np.exp(np.arange(*self._span, _COARSE)),
        )
        found = np.stack([self._likelihood(rate * model, rows) for rate in rates], axis=-1)
        return np.asarray(found.swapaxes(0, 1) - self._likelihood(np.zeros(1), rows)[:, None, None])

    def path(self) -> np.ndarray:
        """Each period's source by Viterbi's method, or -1 for no leak, or -2 for stray gas."""
        n, length = len(self.excess), self.periods.length / PERIOD
        gaps = np.diff(self.periods.starts, prepend=self.periods.starts[0]) / self.periods.length
        stray = self._stray(slice(None)) - self._likelihood(np.zeros(1), slice(None))
        best, switched, score = np.zeros(n, int), [], None
        for start in range(0, n, 256):
            gains = self._gains(self.turn, rows := slice(start, start + 256))
            count = gains.shape[2]
            prices = np.r_[
                _PRICE / 2, 1.5 * _PRICE, (_PRICE + self._prior.max() - self._prior).repeat(count)
            ]
            gains = np.column_stack(
                [np.zeros(len(gains)), stray[rows], gains.reshape(len(gains), -1)]
            )
            gains[:, 1:] -= _RENT * np.maximum(gaps[rows, None], 1) * min(length, 2)
            score = prices[0] - prices if score is None else score
            for k, gain in enumerate(gains, start):
                best[k] = score.argmax()
                switched.append(fresh := score < score[best[k]] - prices)
                score = np.where(fresh, score[best[k]] - prices, score) + gain
        assert score is not None
        states, state = np.empty(n, int), score.argmax()
        for k in range(n - 1, -1, -1):
            states[k] = state
            state = best[k] if switched[k][state] else state
        self._rates = np.where(
            states > 1, np.exp(self._span[0] + _COARSE * ((states - 2) % count)), 0
        )
        return np.where(states > 1, (states - 2) // count, -1 - states)

    def find(self, turn: int | None, given: list[slice] | None) -> list[slice]:
        """The events, once the backgrounds and the vane's offset, unless given, are settled."""
        self.turn = turn or 0
        for _ in range(2):
            path = self.path()
            if turn is None and (events := given or _runs(path)):
                self.turn = self._likeliest_turn(events)
                path = self.path()
            model = self._model(self.turn)
            reached = model[np.arange(len(path)), path.clip(0)] * self._rates[:, None]
            clean = (reached < self.noise / 2) & (path != -2)[:, None]
            for rows in given or ():
                clean[rows] &= model[rows].max(axis=1) < 0.02 * model[rows].max()
            self._settle(clean)
        return self._joined(self.path()) if given is None else given

    def _joined(self, path: np.ndarray) -> list[slice]:
        """A leak is taken to go on through a day at most in which no sensor could have told."""
        events: list[slice] = []
        for rows in _runs(path):
            last = events[-1].stop - 1 if events else 0
            gap = slice(last + 1, rows.start)
            low, high = sorted(self._rates[[last, rows.start]])
            alike = events and path[last] == path[rows.start] >= 0 and high < 3 * low
            if alike and self.periods.starts[rows.start] - self.periods.starts[last] < _UNSEEN:
                model = low * self._model(self.turn, gap)[:, path[last]]
                if (self._likelihood(model, gap) - self._likelihood(0 * model, gap)).sum() > -2:
                    rows = slice(events.pop().start, rows.stop)
            events.append(rows)
        return events

    def _likeliest_turn(self, events: list[slice]) -> int:
        """By the strongest events. It is 0 unless they clearly speak for another."""
        strength = [np.nansum(np.log1p(self.excess[rows].clip(0) / self.noise)) for rows in events]
        parts = [
            np.arange(own.start, own.stop) for own in np.array(events)[np.argsort(strength)[-12:]]
        ]
        parts = [rows[:: -(-len(rows) // 48)] for rows in parts]
        scores = -0.5 * (_TURNS * STEP / _OFFSET) ** 2
        near = -0.5 * ((_TURNS - _TURNS[:, None]) * STEP / _AIM) ** 2
        for rows in parts:
            own = np.array(
                [self._gains(turn, rows).sum(axis=0).max() for turn in _TURNS.tolist()]
            ) * _trust(len(rows))
            own = logsumexp(own + near, axis=1)
            # One event cannot tell a turned vane from a leak elsewhere, so its say is limited.
            scores += np.logaddexp(own - own.max(), np.log(2 * _UNLISTED))
        return int(_TURNS[scores.argmax()]) if scores.max() > scores[_TURNS == 0][0] + 1 else 0

    def fit(self, rows: slice, built: bool) -> Fit:
        """Over the rate, with a prior that is even in its logarithm, and over the direction."""
        some = np.arange(rows.start, rows.stop)[:: -(-(rows.stop - rows.start) // 400)]
        trust, turns = _trust(len(some)), np.arange(-4, 5, 2)
        aims = np.exp(-0.5 * (turns * STEP / _AIM) ** 2)
        models = self._ppm * np.stack(  # by source, turn, period and sensor
            [
                self.periods.modelled(self._all, self.turn + k, some).swapaxes(0, 1)
                for k in turns.tolist()
            ],
            1,
        )
        count, decoys = len(self._prior), len(models) - len(self._prior)
        prior = np.r_[self._prior, np.full(decoys, np.log(_UNLISTED / max(decoys, 1)))]

        def table(logs: np.ndarray, own: np.ndarray) -> np.ndarray:
            return np.array([self._likelihood(np.exp(q) * own, some).sum(axis=-1) for q in logs])

        def over(each: np.ndarray, share: float) -> np.ndarray:
            return np.asarray(logsumexp(share * each, axis=-1, b=aims / aims.sum()))

        each = table(np.arange(*self._span, _COARSE / 2), models)
        usual, evidence = (
            logsumexp(over(each, share), axis=0) - np.log(len(each)) + prior
            for share in (trust, _trust(len(some), _AMONG_BUILDINGS) if built else trust)
        )
        others = self._stray(some).sum(), self._likelihood(np.zeros(1), some).sum()
        explained = softmax(np.r_[usual, trust * np.array(others) - [_PRICE / 2, 0]])[:count].sum()
        probabilities = explained * softmax(evidence := evidence[:count])
        logs = np.arange(self._span[0] - 2, self._span[1] + 2, _FINE)
        k, *_ = likely = [
            j for j in np.argsort(-evidence)[:8].tolist() if evidence[j] > evidence.max() - 5
        ]
        densities = softmax(over(table(logs, models[likely]), trust), axis=0)
        shared = np.exp(-0.5 * (np.arange(-40, 41) * _FINE / _FACTOR) ** 2)
        density = np.convolve(densities @ softmax(evidence[likely]), shared, "same")
        shares = (np.cumsum(density) - density / 2) / density.sum()
        low, rate, high = np.exp(np.interp([0.05, 0.5, 0.95], shares, logs)).tolist()
        modelled = np.exp(logs @ densities[:, 0]) * self._model(self.turn, rows)[:, k]
        return Fit(rows, probabilities, k, rate, (low, high), modelled, self.unseen(rows, rate))

    def unseen(self, rows: slice, rate: float) -> np.ndarray:
        """The sources whose leak would never have stood out of a working sensor's noise."""
        model = self._model(self.turn, rows) * np.isfinite(self.excess[rows])[:, None]
        return np.asarray((rate * model < 2 * self.noise).all(axis=(0, 2)))


def _trust(periods: int, likeness: float = _LIKENESS) -> float:
    """The share of so many periods that count as independent."""
    return 1 / (1 + likeness * (periods - 1))


def _runs(path: np.ndarray) -> list[slice]:
    """Stray gas belongs to the leak that it follows, or else to the one after it."""
    events: list[slice] = []
    edges, last = np.flatnonzero(np.diff(path, prepend=-9, append=-9)).tolist(), -1
    for start, stop in pairwise(edges):
        if (own := path[start]) != -1 and last != -1 and (own in (-2, last) or last == -2):
            events[-1] = slice(events[-1].start, stop)
        elif own != -1:
            events.append(slice(start, stop))
        last = last if own == -2 and last != -1 else own
    return events
