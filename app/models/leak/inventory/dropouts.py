"""Find where a logger dropped to zero, or far below the air's background."""

import math

import numpy as np

from app.models.leak.inventory.fault_limits import LIMITS
from app.models.leak.inventory.fault_signs import Span, noise_of, resolution_of, runs

_NEIGHBOURS = 30  # readings on each side of a dropout that are looked at


def find_dropouts(readings: list[tuple[np.ndarray, np.ndarray]]) -> list[list[Span]]:
    """Return each sensor's dropouts, given its seconds and ppm.

    A record whose background was subtracted, or lies below a detection limit, has none.
    """
    backgrounds = [_background(ppm, len(readings) < 3) for _, ppm in readings]
    present = [level for level, (_, ppm) in zip(backgrounds, readings, strict=True) if len(ppm)]
    if 2 * np.count_nonzero(present) <= len(present):
        return [[] for _ in readings]
    site_background = float(np.median(present))

    spans = []
    for (seconds, ppm), background in zip(readings, backgrounds, strict=True):
        if background:
            is_like_site = _is_air(site_background) and _is_air(background)
            level = site_background if is_like_site else min(background, site_background)
            dropped = _dropped(ppm, level)
        else:
            dropped = np.full(len(ppm), not ppm.any() and _is_air(site_background))
        spans.append([(seconds[first], seconds[stop - 1]) for first, stop in runs(dropped)])
    return spans


def _is_air(ppm: float) -> bool:
    """Whether a background is that of methane in air."""
    return LIMITS.lowest_air < ppm < 3 * LIMITS.lowest_air


def _background(ppm: np.ndarray, are_few: bool) -> float:
    """Return the level of a sensor that is working, or 0 if zero is a usual reading of it.

    `are_few` says that the sensors are too few to tell a lasting plume from a background.
    """
    working = ppm[ppm != 0]
    if not len(working):
        return 0.0
    lowest, lower, middle, upper = np.quantile(working, [0.1, 0.25, 0.5, 0.75])
    zeros = ppm == 0
    is_steady = upper - lower < LIMITS.background_spread * middle
    if are_few and ppm.min() >= 0 and lower - lowest > LIMITS.background_spread * middle / 2:
        return 0.0
    if zeros.mean() > 0.2:
        is_air = _is_air(lowest) and _is_air(middle)
        flickers = len(runs(zeros)) > max(3, LIMITS.most_dropouts * len(ppm))
        if flickers or not (is_air or (is_steady and not are_few and zeros.mean() < 0.5)):
            return 0.0
    if _is_air(middle):
        return float(middle)
    return float(lower) if lower > noise_of(working) else 0.0


def _dropped(ppm: np.ndarray, background: float) -> np.ndarray:
    """Mark the readings that are too low for this background and for the sensor's noise."""
    resolution = resolution_of(ppm)
    noise = max(noise_of(ppm[ppm != 0]), resolution / 2)
    limit = min(background / 2, LIMITS.lowest_air, background - LIMITS.dropout_depth * noise)
    dropped = np.zeros(len(ppm), bool)
    for first, stop in runs(ppm <= limit):
        # A sensor that wanders down slowly has not dropped out.
        before = ppm[max(first - _NEIGHBOURS, 0) : first][::-1]
        after = ppm[stop : stop + _NEIGHBOURS]
        is_sudden = _is_sound(before, background) or _is_sound(after, background)
        dropped[first:stop] = is_sudden and _is_air(background)
    if background > LIMITS.lowest_air:
        dropped |= ppm <= min(limit, background / 20)

    # A noisy sensor reads zero now and then, but not many times in a row.
    chance = _normal_below((resolution / 2 - background) / noise)
    if ppm.min() < 0:
        chance -= _normal_below((-resolution / 2 - background) / noise)
    for first, stop in runs(ppm == 0):
        if len(ppm) * chance ** (stop - first) < LIMITS.false_alarm:
            dropped[first:stop] = True
    return dropped


def _is_sound(neighbours: np.ndarray, background: float) -> bool:
    """Whether the nearest of these readings, and most of the rest, reach the background."""
    reaches = neighbours > 0.75 * background
    return bool(len(reaches) and reaches[0] and reaches.mean() > 0.7)


def _normal_below(deviations: float) -> float:
    """Return the chance that a standard normal value is below this one."""
    return math.erfc(-deviations / math.sqrt(2)) / 2
