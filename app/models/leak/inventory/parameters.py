"""The inventory's empirical constants, each with its unit and its origin."""

from dataclasses import dataclass

from app.models.leak.parameters import UNRECORDED, constant

_RECORDS = (
    "Chosen with the METEC, Chilbolton and simulated records in view; see docs/leak/tracing.md."
)
_HOUR = 3600.0


@dataclass(frozen=True)
class InventoryParameters:
    """The constants of the backgrounds, the errors, the priors and the intervals."""

    # Periods and backgrounds.

    # The longest gap in the wind that is bridged, beyond the record's own interval.
    longest_wind_gap: float = constant(1800.0, "s", UNRECORDED)
    # A longer gap in the record is left out of the totals.
    longest_gap: float = constant(14 * 24 * _HOUR, "s", UNRECORDED)
    # The quantile of a period's readings that a plume leaves alone.
    low_quantile: float = constant(0.15, "1", _RECORDS)
    # The first guess at a background is this quantile, within this time to either side.
    floor_quantile: float = constant(0.1, "1", _RECORDS)
    floor_reach: float = constant(36 * _HOUR, "s", _RECORDS)
    # It is bridged where the readings scatter so many times more than usual.
    quiet_width_ratio: float = constant(3.0, "1", UNRECORDED)
    # A period has gusts if it jitters by this multiple of the white noise. They add at most the
    # second multiple of the further jitter to its mean.
    gust_margin: float = constant(1.6, "1", _RECORDS)
    gusts_over_jitter: float = constant(2.0, "1", _RECORDS)
    # White noise explains a variance between two periods' means of up to this times a reading's.
    noise_in_steps: float = constant(0.6, "1", _RECORDS)
    least_scatter: float = constant(0.5, "1", _RECORDS)
    # The most gas that a reading is taken to hold, over its height above the background.
    doubt_over_height: float = constant(4.0, "1", _RECORDS)
    # The most by which a background wanders in one period, over the least noise.
    widest_step: float = constant(3.0, "1", _RECORDS)
    # The most variance of a sensor's wander, over the median of all sensors'.
    fastest_walk: float = constant(4.0, "1", _RECORDS)
    # The gas that a period's low may hold, over its gusts and over the modelled gas.
    gas_in_gusts: float = constant(0.5, "1", _RECORDS)
    gas_in_lows: float = constant(0.3, "1", _RECORDS)
    # A reading this far above the background counts for half in fitting it.
    high_reading: float = constant(3.5, "deviations", _RECORDS)
    # Differences whose variance grows by less than this factor in three hours show no wander.
    steady_ratio: float = constant(1.5, "1", _RECORDS)
    # The least variance of the wander from period to period, over that of the noise.
    least_walk: float = constant(0.003, "1", _RECORDS)
    # The scatter is measured between these quantiles, and is at least --noise over the divisor.
    scatter_quantiles: tuple[float, float] = constant((0.1, 0.5), "1", _RECORDS)
    noise_floor_divisor: float = constant(5.0, "1", _RECORDS)

    # The model's errors; see likelihood.py.

    log_offset: float = constant(3.0, "deviations of the noise", _RECORDS)
    # In one period, before it is fitted, and the values that the fit tries. Calms double it.
    usual_error: float = constant(0.45, "natural logarithm", _RECORDS)
    errors: tuple[float, ...] = constant(
        (0.18, 0.25, 0.35, 0.45, 0.6), "natural logarithm", _RECORDS
    )
    # The gusts within a period count as so many draws, from a mixture of the plume's shares, the
    # fringe's shares and even shares.
    gusts_in_period: float = constant(3.0, "1", _RECORDS)
    gust_shares: tuple[float, float, float] = constant((0.6, 0.25, 0.15), "1", _RECORDS)
    # The fringe is the plume widened by so much. The loose form has this probability, and adds
    # these multiples of the fringe times the error to the offset and to the error.
    fringe_width: float = constant(12.0, "degrees", _RECORDS)
    loose_share: float = constant(0.4, "1", _RECORDS)
    fringe_offset: float = constant(0.55, "1", _RECORDS)
    fringe_error: float = constant(0.55, "1", _RECORDS)
    # The chance that a plume misses a sensor in its core, what a doubt of 1 adds to that, and the
    # further chance in the fringe.
    miss_share: float = constant(0.02, "1", _RECORDS)
    doubtful_miss: float = constant(0.3, "1", _RECORDS)
    fringe_miss: float = constant(0.6, "1", _RECORDS)
    # In a calm the fringe gains this multiple of the mean over all directions.
    calm_fringe: float = constant(3.0, "1", _RECORDS)
    # A calm has the doubt 1, and stable air this. A period of doubt 1 counts for that share.
    stable_doubt: float = constant(0.5, "1", _RECORDS)
    doubtful_weight: float = constant(0.4, "1", _RECORDS)
    # The share of its log-likelihood for which a period counts in the search, and alone.
    search_trust: float = constant(0.7, "1", _RECORDS)
    period_trust: float = constant(1.0, "1", _RECORDS)
    # Periods within one sector of the wind and one stretch of time have errors of this correlation.
    error_correlation: float = constant(0.3, "1", _RECORDS)
    error_sector: float = constant(30.0, "degrees", _RECORDS)
    error_duration: float = constant(12 * _HOUR, "s", _RECORDS)
    # The chance that the model fails for a whole release, and what its evidence then counts for.
    failure: tuple[float, float] = constant((0.1, 0.2), "1", _RECORDS)
    failure_among_buildings: tuple[float, float] = constant(
        (0.1, 0.02), "1", "Chosen on simulated leaks among six blocks; see docs/leak/tracing.md."
    )
    # A rate is moved this share of the way to that which matches the sum of the readings, in which
    # a reading's weight falls as this power of the modelled gas.
    mean_share: float = constant(0.55, "1", _RECORDS)
    mean_weighting: float = constant(0.5, "1", _RECORDS)
    # By how much the direction may be off for a whole release.
    direction_error: float = constant(5.0, "degrees", _RECORDS)
    # The errors in a rate that all periods of one release share, and all releases of one record.
    event_error: float = constant(0.35, "natural logarithm", _RECORDS)
    record_error: float = constant(0.35, "natural logarithm", _RECORDS)

    # The vane and the plume's width; see calibration.py.

    usual_meander: float = constant(3.0, "degrees", _RECORDS)
    meander_deviation: float = constant(6.0, "degrees", _RECORDS)
    error_spread: float = constant(0.3, "natural logarithm", _RECORDS)
    vane_offset_deviation: float = constant(9.0, "degrees", _RECORDS)
    true_vane_bonus: float = constant(3.0, "log-likelihood", _RECORDS)
    unlisted_fit_penalty: float = constant(2.0, "log-likelihood", _RECORDS)
    most_say: float = constant(5.0, "log-likelihood", _RECORDS)
    clear_signal: float = constant(4.0, "deviations of the noise", _RECORDS)

    # The chains; see chains.py. A penalty is minus the logarithm of a probability in 15 minutes.

    leak_duration: float = constant(10 * _HOUR, "s", _RECORDS)
    leak_penalty: float = constant(4.0, "log-likelihood", _RECORDS)
    change_penalty: float = constant(6.0, "log-likelihood", _RECORDS)
    short_duration: float = constant(600.0, "s", _RECORDS)
    short_penalty: float = constant(3.0, "log-likelihood", _RECORDS)
    short_change_penalty: float = constant(1.5, "log-likelihood", _RECORDS)
    # A usual short release over --rate, and the scale of the logistic prior of a rate's logarithm.
    short_rate_factor: float = constant(10.0, "1", UNRECORDED)
    rate_spread: float = constant(1.5, "natural logarithm", UNRECORDED)

    # The places that are not listed; see unlisted.py. The odds are against all listed sources.

    unlisted_odds: float = constant(0.06, "1", _RECORDS)
    off_site_odds: float = constant(0.02, "1", _RECORDS)
    windless_odds: float = constant(0.002, "1", _RECORDS)
    most_usual_sources: int = constant(10, "1", UNRECORDED)
    # σ_y and σ_z over the distance, for a source beyond the site.
    distant_spread: tuple[float, float] = constant((0.1, 0.05), "1", UNRECORDED)

    # Which releases stand; see releases.py.

    # Against a lasting release, a short one, and changes of rate within one.
    event_penalty: float = constant(4.5, "log-likelihood", _RECORDS)
    short_event_penalty: float = constant(5.0, "log-likelihood", _RECORDS)
    shape_penalty: float = constant(3.0, "log-likelihood", _RECORDS)
    # Against an unlisted place whose gas arrives only where that of other releases does.
    overlap_penalty: float = constant(12.0, "log-likelihood", _RECORDS)
    # Each other release at a place adds the weight of so many usual sources to it.
    recurrence_weight: float = constant(3.0, "1", _RECORDS)
    # The probability that keeps a release, and that which adds one to a span of --events.
    least_existence: float = constant(0.7, "1", _RECORDS)
    sure_existence: float = constant(0.95, "1", UNRECORDED)
    most_stated_at_once: int = constant(4, "further sources", UNRECORDED)
    # An excess is large beyond this multiple of the modelled gas, plus this much noise.
    large_factor: float = constant(8.0, "1", _RECORDS)
    large_excess: float = constant(30.0, "deviations of the noise", _RECORDS)
    # A release is cut into two events where its rate changes by this factor.
    jump_factor: float = constant(5.0, "1", UNRECORDED)

    # What can be seen; see visibility.py and accounts.py.

    # A leak shows in a period if it raises a sensor by this much.
    visible_rise: float = constant(2.0, "deviations of the noise", UNRECORDED)
    # A steady leak gives an event if it raises a sensor by this much in so many periods.
    sure_rise: float = constant(6.0, "deviations of the noise", _RECORDS)
    sure_periods: int = constant(12, "periods", _RECORDS)
    # A leak that is on throughout shows only where its gas exceeds this multiple of the
    # `floor_quantile` of that gas at the sensor. The rest passes for background and scatter.
    floor_margin: float = constant(3.0, "1", UNRECORDED)
    # Before any reading, a source is on for this share of the time, as if seen for so many periods.
    hidden_prior: tuple[float, float] = constant((0.1, 8), "1, periods", UNRECORDED)


CONSTANTS = InventoryParameters()
