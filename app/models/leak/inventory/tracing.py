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

from app.models.leak.dispersion.directions import DIRECTION_STEP
from app.models.leak.dispersion.source_receptor import StoredMatrix
from app.models.leak.inventory.background import estimate_background, scatter
from app.models.leak.inventory.fit import EventFit
from app.models.leak.inventory.periods import Periods
from app.models.leak.parameters import PARAMETERS

# Steps in the rate's logarithm.
_COARSE = 0.5
_FINE = 0.05
_TURNS = np.arange(-12, 13, 2)  # the vane's offsets that are tried, in steps of direction


class Tracer:
    """The search of one record for its events.

    After `find`, `excess` has the ppm over the background by period and sensor, `noise` each
    sensor's scatter in ppm, and `turn` the vane's offset in steps of `DIRECTION_STEP`.
    """

    def __init__(
        self,
        periods: Periods,
        responses: StoredMatrix,
        ppm_per_rate: float,
        weights: np.ndarray,
        least_noise: np.ndarray,
    ) -> None:
        """Estimate the first backgrounds and noises.

        `ppm_per_rate` turns the responses into ppm for 1 kg/h. `weights` are the sources' prior
        probabilities, and responses beyond them are decoys: places that are not on the list.
        `least_noise` is each sensor's lowest scatter, in ppm.
        """
        self.periods, self._ppm, self._least, self._all = (
            periods,
            ppm_per_rate,
            least_noise,
            responses,
        )
        self._responses = replace(responses, values=responses.values[:, :, : len(weights)])
        self._prior = np.log(np.maximum(weights, 1e-300))
        self.turn = 0
        self._settle(None)

    def _settle(self, clean: np.ndarray | None) -> None:
        self.excess = self.periods.ppm - estimate_background(self.periods, clean)
        quiet = self.excess if clean is None else np.where(clean, self.excess, np.nan)
        quantiles = (
            PARAMETERS.first_scatter_quantiles if clean is None else PARAMETERS.scatter_quantiles
        )
        self.noise = np.maximum([scatter(excess, quantiles) for excess in quiet.T], self._least)
        # Rates from the least that a sensor could notice to what would explain the largest reading.
        peaks = self._model(self.turn).max(axis=(0, 2))
        peaks = peaks[peaks > 1e-3 * peaks.max()] if peaks.any() else np.ones(1)
        most = max(np.nanmax(self.excess), 10 * self.noise.max())
        self._span = np.log(self.noise.min() / peaks.max()), np.log(30 * most / np.median(peaks))

    def _model(self, turn: int, rows: slice | np.ndarray = slice(None)) -> np.ndarray:
        return self.periods.modelled(self._responses, turn, rows) * self._ppm

    def _likelihood(self, model: np.ndarray, rows: slice | np.ndarray) -> np.ndarray:
        """Of each period. `model` has the axes (…, period, sensor)."""
        c, y = np.float32(PARAMETERS.log_offset * self.noise), self.excess[rows].astype(np.float32)
        known = np.isfinite(y)
        y, total = np.log(np.maximum(np.nan_to_num(y) + c, c / 2)), model.astype(np.float32) + c
        error = np.float32(PARAMETERS.period_error * (1 + self.periods.calm[rows, None]))
        variance = ((c / PARAMETERS.log_offset) ** 2 + (error * (total - c)) ** 2) / total**2
        misfit = np.log1p((y - np.log(total)) ** 2 / (PARAMETERS.degrees_of_freedom * variance))
        return np.asarray(
            -(((PARAMETERS.degrees_of_freedom + 1) * misfit + np.log(variance)) * known).sum(
                axis=-1
            )
            / 2
        )

    def _stray(self, rows: slice | np.ndarray) -> np.ndarray:
        """The same if each sensor may read anything, whatever the wind."""
        levels = PARAMETERS.log_offset * self.noise.mean() * np.exp(np.arange(-1, 7.0))
        each = np.zeros((len(levels) + 1, *self.excess[rows].shape))
        for k in range(each.shape[2]):
            alone = np.zeros((len(levels) + 1, 1, each.shape[2]))
            alone[1:, 0, k] = levels
            each[..., k] = self._likelihood(alone, rows)
        tail = PARAMETERS.stray_level_decay ** np.arange(len(levels))
        shares = np.r_[1 - PARAMETERS.stray_share, PARAMETERS.stray_share * tail / tail.sum()]
        gains = logsumexp(each - each[0], axis=0, b=shares[:, None, None])
        return np.asarray(each[0, :, 0] + gains.sum(axis=1))

    def _gains(self, turn: int, rows: slice | np.ndarray) -> np.ndarray:
        """Over no leak, by period, source and rate."""
        model, rates = (
            self._model(turn, rows).swapaxes(0, 1),
            np.exp(np.arange(*self._span, _COARSE)),
        )
        likelihoods = np.stack([self._likelihood(rate * model, rows) for rate in rates], axis=-1)
        return np.asarray(
            likelihoods.swapaxes(0, 1) - self._likelihood(np.zeros(1), rows)[:, None, None]
        )

    def path(self) -> np.ndarray:
        """Return each period's state on the likeliest path, by the method of Viterbi (1967).

        A state is the index of a source, or -1 for no leak, or -2 for gas that none explains.
        """
        n, length = len(self.excess), self.periods.length / PARAMETERS.period
        gaps = np.diff(self.periods.starts, prepend=self.periods.starts[0]) / self.periods.length
        stray = self._stray(slice(None)) - self._likelihood(np.zeros(1), slice(None))
        best, switched, score = np.zeros(n, int), [], None
        for start in range(0, n, 256):
            gains = self._gains(self.turn, rows := slice(start, start + 256))
            count = gains.shape[2]
            penalties = np.r_[
                PARAMETERS.end_penalty_factor * PARAMETERS.switch_penalty,
                PARAMETERS.stray_penalty_factor * PARAMETERS.switch_penalty,
                (PARAMETERS.switch_penalty + self._prior.max() - self._prior).repeat(count),
            ]
            gains = np.column_stack(
                [np.zeros(len(gains)), stray[rows], gains.reshape(len(gains), -1)]
            )
            gains[:, 1:] -= (
                PARAMETERS.duration_penalty * np.maximum(gaps[rows, None], 1) * min(length, 2)
            )
            score = penalties[0] - penalties if score is None else score
            for k, gain in enumerate(gains, start):
                best[k] = score.argmax()
                switched.append(fresh := score < score[best[k]] - penalties)
                score = np.where(fresh, score[best[k]] - penalties, score) + gain
        assert score is not None
        states, state = np.empty(n, int), score.argmax()
        for k in range(n - 1, -1, -1):
            states[k] = state
            state = best[k] if switched[k][state] else state
        self._rates = np.where(
            states > 1, np.exp(self._span[0] + _COARSE * ((states - 2) % count)), 0
        )
        return np.where(states > 1, (states - 2) // count, -1 - states)

    def find(self, turn: int | None, stated: list[slice] | None) -> list[slice]:
        """Return each event's periods, and settle `excess`, `noise` and `turn` on the way.

        `turn` is the vane's offset in steps of direction, or None to estimate it. If the user
        `stated` the events, those are returned.
        """
        self.turn = turn or 0
        for _ in range(2):
            path = self.path()
            if turn is None and (events := stated or _runs(path)):
                self.turn = self._likeliest_turn(events)
                path = self.path()
            model = self._model(self.turn)
            reached = model[np.arange(len(path)), path.clip(0)] * self._rates[:, None]
            clean = (reached < self.noise / 2) & (path != -2)[:, None]
            for rows in stated or ():
                clean[rows] &= model[rows].max(axis=1) < 0.02 * model[rows].max()
            self._settle(clean)
        return self._joined(self.path()) if stated is None else stated

    def _joined(self, path: np.ndarray) -> list[slice]:
        """A leak is taken to go on through a day at most in which no sensor could have told."""
        events: list[slice] = []
        for rows in _runs(path):
            last = events[-1].stop - 1 if events else 0
            gap = slice(last + 1, rows.start)
            low, high = sorted(self._rates[[last, rows.start]])
            alike = (
                events
                and path[last] == path[rows.start] >= 0
                and high < PARAMETERS.joining_rate_ratio * low
            )
            if (
                alike
                and self.periods.starts[rows.start] - self.periods.starts[last]
                < PARAMETERS.longest_unseen_gap
            ):
                model = low * self._model(self.turn, gap)[:, path[last]]
                evidence = (self._likelihood(model, gap) - self._likelihood(0 * model, gap)).sum()
                if evidence > -PARAMETERS.joining_evidence:
                    rows = slice(events.pop().start, rows.stop)
            events.append(rows)
        return events

    def _likeliest_turn(self, events: list[slice]) -> int:
        """By the strongest events. It is 0 unless they clearly speak for another."""
        strength = [np.nansum(np.log1p(self.excess[rows].clip(0) / self.noise)) for rows in events]
        parts = [
            np.arange(rows.start, rows.stop)
            for rows in np.array(events)[np.argsort(strength)[-12:]]
        ]
        parts = [rows[:: -(-len(rows) // 48)] for rows in parts]
        scores = -0.5 * (_TURNS * DIRECTION_STEP / PARAMETERS.vane_offset_deviation) ** 2
        near = (
            -0.5 * ((_TURNS - _TURNS[:, None]) * DIRECTION_STEP / PARAMETERS.direction_error) ** 2
        )
        for rows in parts:
            by_turn = np.array(
                [self._gains(turn, rows).sum(axis=0).max() for turn in _TURNS.tolist()]
            ) * _trust(len(rows))
            by_turn = logsumexp(by_turn + near, axis=1)
            # One event cannot tell a turned vane from a leak elsewhere, so its say is limited.
            scores += np.logaddexp(by_turn - by_turn.max(), np.log(2 * PARAMETERS.unlisted_odds))
        return int(_TURNS[scores.argmax()]) if scores.max() > scores[_TURNS == 0][0] + 1 else 0

    def fit(self, rows: slice, among_buildings: bool) -> EventFit:
        """Return the sources' probabilities and the rate for the event in the periods `rows`.

        The posterior is summed over the error in the direction, and over the rate, whose prior is
        even in its logarithm. `among_buildings`, the choice of a source is less sure.
        """
        some = np.arange(rows.start, rows.stop)[:: -(-(rows.stop - rows.start) // 400)]
        trust, turns = _trust(len(some)), np.arange(-4, 5, 2)
        turn_weights = np.exp(-0.5 * (turns * DIRECTION_STEP / PARAMETERS.direction_error) ** 2)
        models = self._ppm * np.stack(  # by source, turn, period and sensor
            [
                self.periods.modelled(self._all, self.turn + k, some).swapaxes(0, 1)
                for k in turns.tolist()
            ],
            1,
        )
        count, decoys = len(self._prior), len(models) - len(self._prior)
        prior = np.r_[
            self._prior, np.full(decoys, np.log(PARAMETERS.unlisted_odds / max(decoys, 1)))
        ]

        def table(logs: np.ndarray, unit_model: np.ndarray) -> np.ndarray:
            return np.array(
                [self._likelihood(np.exp(q) * unit_model, some).sum(axis=-1) for q in logs]
            )

        def over(each: np.ndarray, share: float) -> np.ndarray:
            return np.asarray(logsumexp(share * each, axis=-1, b=turn_weights / turn_weights.sum()))

        each = table(np.arange(*self._span, _COARSE / 2), models)
        usual, evidence = (
            logsumexp(over(each, share), axis=0) - np.log(len(each)) + prior
            for share in (
                trust,
                _trust(len(some), PARAMETERS.error_correlation_among_buildings)
                if among_buildings
                else trust,
            )
        )
        others = self._stray(some).sum(), self._likelihood(np.zeros(1), some).sum()
        explained = softmax(
            np.r_[
                usual,
                trust * np.array(others)
                - [PARAMETERS.end_penalty_factor * PARAMETERS.switch_penalty, 0],
            ]
        )[:count].sum()
        probabilities = explained * softmax(evidence := evidence[:count])
        logs = np.arange(self._span[0] - 2, self._span[1] + 2, _FINE)
        k, *_ = likely = [
            j for j in np.argsort(-evidence)[:8].tolist() if evidence[j] > evidence.max() - 5
        ]
        densities = softmax(over(table(logs, models[likely]), trust), axis=0)
        shared = np.exp(-0.5 * (np.arange(-40, 41) * _FINE / PARAMETERS.event_error) ** 2)
        density = np.convolve(densities @ softmax(evidence[likely]), shared, "same")
        shares = (np.cumsum(density) - density / 2) / density.sum()
        low, rate, high = np.exp(np.interp([0.05, 0.5, 0.95], shares, logs)).tolist()
        modelled = np.exp(logs @ densities[:, 0]) * self._model(self.turn, rows)[:, k]
        return EventFit(
            rows, probabilities, k, rate, (low, high), modelled, self.unseen(rows, rate)
        )

    def unseen(self, rows: slice, rate: float) -> np.ndarray:
        """Return for each source whether a leak of `rate` kg/h would have gone unseen in `rows`.

        It is seen if it stands out of a working sensor's noise in any of those periods.
        """
        model = self._model(self.turn, rows) * np.isfinite(self.excess[rows])[:, None]
        return np.asarray((rate * model < PARAMETERS.visible_rise * self.noise).all(axis=(0, 2)))


def _trust(periods: int, correlation: float = PARAMETERS.error_correlation) -> float:
    """The share of so many periods that count as independent."""
    return 1 / (1 + correlation * (periods - 1))


def _runs(path: np.ndarray) -> list[slice]:
    """Stray gas belongs to the leak that it follows, or else to the one after it."""
    events: list[slice] = []
    edges, last = np.flatnonzero(np.diff(path, prepend=-9, append=-9)).tolist(), -1
    for start, stop in pairwise(edges):
        if (state := path[start]) != -1 and last != -1 and (state in (-2, last) or last == -2):
            events[-1] = slice(events[-1].start, stop)
        elif state != -1:
            events.append(slice(start, stop))
        last = last if state == -2 and last != -1 else state
    return events
