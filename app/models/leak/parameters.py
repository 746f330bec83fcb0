"""The leak model's empirical constants, each with its unit and its origin.

The C code receives its constants from here too, in `flow/c_library.py`. Numerical tolerances and
limits on size stand where they are used. A change to this file makes all cached winds and plumes
stale, so they are solved again.
"""

from dataclasses import dataclass, field
from typing import Any

_LAUNDER_SPALDING = "The standard k-ε model of Launder and Spalding (1974)."
_BUSINGER_DYER = "The Businger-Dyer relations, as given by Dyer (1974)."
_ONE_BUILDING = "Our own closure, chosen on the Architectural Institute of Japan's case H."
_REFINEMENT = "Chosen on a plume over open ground, with cells from 0.6 to 20 m."
_BRIGGS = "Fitted to the neutral rural curves of Briggs (1973)."
_SIMILARITY = "Surface-layer similarity, as in AERMOD (Cimorelli and others 2005)."
_DRAXLER = "From the field trials that Draxler (1976) gathered."
_PRAIRIE_GRASS = "Chosen on 31 runs of the Prairie Grass experiment; see docs/leak/model.md."
_METEC = "Chosen with nine metered releases at METEC in view; see docs/leak/tracing.md."
_UNRECORDED = "Our own choice. No source or data set is recorded for it."


def _constant(value: float | tuple[float, ...], unit: str, origin: str) -> Any:
    """Declare a field of `LeakParameters`. A pure number has the unit "1"."""
    return field(default=value, metadata={"unit": unit, "origin": origin})


@dataclass(frozen=True)
class LeakParameters:
    """The constants of the wind, the plume, the weather and the search for leaks."""

    # The wind: the k-ε closure and its walls.

    von_karman: float = _constant(0.41, "1", "The customary value of von Kármán's constant.")
    # Cμ, C₁ and C₂. The Schmidt number of ε follows from them and von Kármán's constant.
    c_mu: float = _constant(0.09, "1", _LAUNDER_SPALDING)
    c_1: float = _constant(1.44, "1", _LAUNDER_SPALDING)
    c_2: float = _constant(1.92, "1", _LAUNDER_SPALDING)
    # The Schmidt number of k.
    sigma_k: float = _constant(1.0, "1", _LAUNDER_SPALDING)
    # A cut cell's distance from its wall is reckoned with at least this share of air.
    least_air_at_wall: float = _constant(0.1, "1", _UNRECORDED)
    # The mean speed with gusts is √(|v|² + gust_factor k).
    gust_factor: float = _constant(1.5, "1", _UNRECORDED)

    # The grid.

    # How far it reaches beyond its core: upwind, sideways and upwards, and then downwind.
    margin: float = _constant(5.0, "building heights", _UNRECORDED)
    downwind_margin: float = _constant(15.0, "building heights", _UNRECORDED)
    # A cell with a smaller share of air is solid. A face closes at half of it.
    least_porosity: float = _constant(0.15, "1", _UNRECORDED)
    # The default cell.
    cells_across_building: float = _constant(8.0, "cells", _UNRECORDED)
    cells_across_street: float = _constant(4.0, "cells", _UNRECORDED)
    open_ground_cell: float = _constant(2.5, "m", _UNRECORDED)
    # A long footprint up to this thickness is a wall, whose thickness does not set the cell.
    thickest_wall: float = _constant(2.5, "m", _UNRECORDED)
    # Coarse cells draw a warning for sensors within this distance of a source,
    least_cells_to_sensor: float = _constant(4.0, "cells", _REFINEMENT)
    # and on open ground cells above this size always do.
    coarsest_open_ground_cell: float = _constant(8.0, "m", _REFINEMENT)

    # The plume.

    # A cell is wake by w = min(1, wake_sensitivity |v − v₀|/|v₀|), with v₀ the undisturbed wind.
    wake_sensitivity: float = _constant(4.0, "1", _ONE_BUILDING)
    # The diffusivity is the eddy viscosity times 1 + wake_mixing w.
    wake_mixing: float = _constant(1.0, "1", _ONE_BUILDING)
    # The horizontal diffusivity over the vertical one of neutral air.
    lateral_factor: float = _constant(2.0, "1", _BRIGGS)
    # φ_h is 1 + stable_slope z/L in stable air, and 1/√(1 − unstable_slope z/L) in unstable air.
    stable_slope: float = _constant(5.0, "1", _BUSINGER_DYER)
    unstable_slope: float = _constant(16.0, "1", _BUSINGER_DYER)
    # A gas whose molar mass exceeds the air's by this factor draws a warning.
    dense_gas_ratio: float = _constant(1.3, "1", _UNRECORDED)
    # A plume's fringe is trusted for leaks up to this multiple of the stated rate.
    largest_rate_factor: float = _constant(1000.0, "1", _UNRECORDED)

    # The sway of a plume by large eddies; see dispersion/turbulence.py.

    # σ_v² is shear_variance u*² + convective_variance w*², and σ_v has a lower limit.
    shear_variance: float = _constant(3.6, "1", _SIMILARITY)
    convective_variance: float = _constant(0.35, "1", _SIMILARITY)
    least_lateral_velocity: float = _constant(0.2, "m/s", _SIMILARITY)
    # The depth of the convective layer, which sets w*.
    mixing_height: float = _constant(800.0, "m", _PRAIRIE_GRASS)
    # σ_y is σ_v t / (1 + draxler_factor √(t/T)). T lies between the two eddy times.
    draxler_factor: float = _constant(0.9, "1", _DRAXLER)
    shear_eddy_time: float = _constant(300.0, "s", _DRAXLER)
    convective_eddy_time: float = _constant(1000.0, "s", _PRAIRIE_GRASS)
    # σ_v grows as this power of the time over which it is taken.
    averaging_exponent: float = _constant(0.2, "1", "The fifth-root law of Gifford (1975).")

    # The weather.

    # A slower wind counts as this.
    slowest_wind: float = _constant(1.0, "m/s", _UNRECORDED)
    # Calms get the directions of the light winds: those up to this speed, or up to this quantile.
    light_wind: float = _constant(2.0, "m/s", _UNRECORDED)
    light_wind_quantile: float = _constant(0.2, "1", _UNRECORDED)

    # The search for leaks: periods and backgrounds.

    # Readings are averaged over this time.
    period: float = _constant(900.0, "s", _METEC)
    # The longest gap in the wind that is bridged, beyond the record's own interval.
    longest_wind_gap: float = _constant(1800.0, "s", _UNRECORDED)
    # The quantile of the readings that a plume leaves alone.
    background_quantile: float = _constant(0.15, "1", _METEC)
    # The time to either side over which a steady background is taken, and a drifting one.
    slow_background_reach: float = _constant(36 * 3600.0, "s", _METEC)
    quick_background_reach: float = _constant(2 * 3600.0, "s", _UNRECORDED)
    # A scatter within this multiple of that from period to period shows no drift.
    steady_scatter_ratio: float = _constant(1.3, "1", _UNRECORDED)
    # Beyond this, a period's lowest readings hold gas.
    drift_limit: float = _constant(3.0, "deviations of the drift", _UNRECORDED)
    # The scatter is measured between these quantiles, before and after the events are known.
    first_scatter_quantiles: tuple[float, float] = _constant((0.03, 0.35), "1", _UNRECORDED)
    scatter_quantiles: tuple[float, float] = _constant((0.1, 0.5), "1", _UNRECORDED)
    # A sensor's scatter is at least its stated noise over this.
    noise_floor_divisor: float = _constant(5.0, "1", _METEC)

    # The search for leaks: errors.

    # The error of each minute's direction, unless --meander gives it.
    default_meander: float = _constant(12.0, "degrees", _METEC)
    # By how much the direction may be off for a whole event.
    direction_error: float = _constant(5.0, "degrees", _METEC)
    # The prior deviation of a vane's offset.
    vane_offset_deviation: float = _constant(10.0, "degrees", _UNRECORDED)
    # Readings y are compared as ln(y + c), with c this multiple of the noise, by Student's t.
    log_offset: float = _constant(3.0, "deviations of the noise", _METEC)
    degrees_of_freedom: int = _constant(4, "1", _METEC)
    # The model's error in one period, which is doubled in a calm, and that which an event shares.
    period_error: float = _constant(0.6, "natural logarithm", _METEC)
    event_error: float = _constant(0.5, "natural logarithm", _METEC)
    # Between the errors of any two periods of an event. The second serves the choice of a source.
    error_correlation: float = _constant(0.15, "1", _METEC)
    error_correlation_among_buildings: float = _constant(0.5, "1", _UNRECORDED)

    # The search for leaks: penalties and priors.

    # For a change of state, and for each period in an event, which so ends with its evidence.
    switch_penalty: float = _constant(10.0, "log-likelihood", _METEC)
    duration_penalty: float = _constant(0.4, "log-likelihood", _METEC)
    # A change to no leak, and one to stray gas, cost these multiples of the switch penalty.
    end_penalty_factor: float = _constant(0.5, "1", _UNRECORDED)
    stray_penalty_factor: float = _constant(1.5, "1", _UNRECORDED)
    # Stray gas reaches a sensor with this probability. Each level is e times higher than the one
    # before, and less likely by the decay.
    stray_share: float = _constant(0.4, "1", _UNRECORDED)
    stray_level_decay: float = _constant(0.7, "1", _UNRECORDED)
    # The prior odds of a leak at none of the sources.
    unlisted_odds: float = _constant(0.05, "1", _METEC)
    # Two events of one source are joined across at most this time, if their rates are within the
    # ratio and the readings between them speak against a leak by less than the evidence.
    longest_unseen_gap: float = _constant(86_400.0, "s", _METEC)
    joining_rate_ratio: float = _constant(3.0, "1", _UNRECORDED)
    joining_evidence: float = _constant(2.0, "log-likelihood", _UNRECORDED)
    # A leak is seen if it raises a sensor by this much.
    visible_rise: float = _constant(2.0, "deviations of the noise", _UNRECORDED)


PARAMETERS = LeakParameters()
