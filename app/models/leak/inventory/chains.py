"""A place's history of rates as a Markov chain, over "off" and a ladder of rates.

Each place has two chains: one for lasting leaks, and one for short releases such as blowdowns.
"""

from dataclasses import dataclass
from math import log

import numpy as np

from app.models.leak.inventory.likelihood import load_kernel
from app.models.leak.inventory.parameters import CONSTANTS
from app.models.leak.parameters import PARAMETERS

LEVELS = 48  # rates on a ladder


@dataclass(frozen=True)
class Process:
    """The prior of one kind of chain. Its probabilities are for one period, as logarithms."""

    start: float  # of going on, at a place of the usual weight
    stay: float
    stop: float
    change: float  # of going to a new rate
    usual_rate: float  # kg/h

    def level_prior(self, rates: np.ndarray, step: float) -> np.ndarray:
        """Return the log-probability of each of these rates, on a ladder of this `step` in ln.

        The logarithm of the rate has a logistic distribution about that of the usual rate.
        """
        distance = np.abs(np.log(rates / self.usual_rate)) / CONSTANTS.rate_spread
        density = -distance - 2 * np.log1p(np.exp(-distance))
        return np.asarray(density + log(step / CONSTANTS.rate_spread))


@dataclass(frozen=True)
class Prior:
    """What is expected of the chains before any reading."""

    rates: np.ndarray  # the ladder, in kg/h
    lasting: Process
    short: Process
    places: np.ndarray  # the logarithm of each place's weight, which is 0 for a usual source
    listed: int  # the first so many places are the listed sources

    @property
    def step(self) -> float:
        """The ladder's step, in the rate's natural logarithm."""
        return log(self.rates[1] / self.rates[0])

    def process(self, is_short: bool) -> Process:
        """Return the prior of short releases, or that of lasting leaks."""
        return self.short if is_short else self.lasting

    def likeliest_path(
        self, gains: np.ndarray, places: np.ndarray, is_short: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return each period's place and rate on the likeliest path (Viterbi 1967).

        At most one of the `places` is on at a time. `gains` are log-likelihoods by period, place
        and rate. While all are off, the rate is 0 and the place means nothing.
        """
        process = self.process(is_short)
        level_prior = process.level_prior(self.rates, self.step)
        start = (process.start + self.places[places, None] + level_prior).astype(np.float32)
        change = 0.0
        if len(places) == 1:  # a change of rate takes the place of a stop and a start
            change = process.change - process.stop - process.start - float(self.places[places[0]])
        periods = len(gains)
        path = np.empty(periods, np.int64)
        workspace = (
            np.empty(start.size, np.float32),
            np.empty(gains.size, np.uint8),
            np.empty(2 * periods, np.int64),
        )
        # A record may open in the middle of a release, which is likelier the longer they last.
        transitions = process.stay, process.stop, change, -process.stop
        load_kernel()("viterbi", periods, start.size, gains, start, *transitions, *workspace, path)
        place, level = np.divmod(path, len(self.rates))
        return places[place], np.where(path >= 0, self.rates[level], 0)

    def log_probability(self, rates: np.ndarray, place: int, is_short: bool) -> np.ndarray:
        """Return the log-probability of each period's step in this history of one chain."""
        process = self.process(is_short)
        before = np.r_[0, rates[:-1]]
        is_on = rates > 0
        was_on = before > 0
        level_prior = process.level_prior(np.where(is_on, rates, 1), self.step)
        steps = np.select(
            [is_on & ~was_on, is_on & (rates != before), is_on, was_on],
            [
                process.start + self.places[place] + level_prior,
                process.change + level_prior,
                process.stay,
                process.stop,
            ],
        )
        if is_on[0]:
            steps[0] -= process.stop
        return steps


def make_processes(period: float, rate: float) -> tuple[Process, Process]:
    """Return the priors of lasting leaks and of short releases.

    `period` is in seconds, and `rate` is that of a usual leak, in kg/h.
    """
    longer = log(period / PARAMETERS.period)

    def process(duration: float, start: float, change: float, usual_rate: float) -> Process:
        stop = period / (period + duration)
        return Process(longer - start, log(1 - stop), log(stop), longer - change, usual_rate)

    lasting = process(
        CONSTANTS.leak_duration, CONSTANTS.leak_penalty, CONSTANTS.change_penalty, rate
    )
    short = process(
        CONSTANTS.short_duration,
        CONSTANTS.short_penalty,
        CONSTANTS.short_change_penalty,
        CONSTANTS.short_rate_factor * rate,
    )
    return lasting, short
