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
UNRECORDED = "Our own choice. No source or data set is recorded for it."


def constant(value: float | tuple[float, ...], unit: str, origin: str) -> Any:
    """Declare a field of a class of constants. A pure number has the unit "1"."""
    return field(default=value, metadata={"unit": unit, "origin": origin})


@dataclass(frozen=True)
class LeakParameters:
    """The constants of the wind, the plume and the weather. The inventory has its own class."""

    # The wind: the k-ε closure and its walls.

    von_karman: float = constant(0.41, "1", "The customary value of von Kármán's constant.")
    # Cμ, C₁ and C₂. The Schmidt number of ε follows from them and von Kármán's constant.
    c_mu: float = constant(0.09, "1", _LAUNDER_SPALDING)
    c_1: float = constant(1.44, "1", _LAUNDER_SPALDING)
    c_2: float = constant(1.92, "1", _LAUNDER_SPALDING)
    # The Schmidt number of k.
    sigma_k: float = constant(1.0, "1", _LAUNDER_SPALDING)
    # A cut cell's distance from its wall is reckoned with at least this share of air.
    least_air_at_wall: float = constant(0.1, "1", UNRECORDED)
    # The mean speed with gusts is √(|v|² + gust_factor k).
    gust_factor: float = constant(1.5, "1", UNRECORDED)

    # The grid.

    # How far it reaches beyond its core: upwind, sideways and upwards, and then downwind.
    margin: float = constant(5.0, "building heights", UNRECORDED)
    downwind_margin: float = constant(15.0, "building heights", UNRECORDED)
    # A cell with a smaller share of air is solid. A face closes at half of it.
    least_porosity: float = constant(0.15, "1", UNRECORDED)
    # The default cell.
    cells_across_building: float = constant(8.0, "cells", UNRECORDED)
    cells_across_street: float = constant(4.0, "cells", UNRECORDED)
    open_ground_cell: float = constant(2.5, "m", UNRECORDED)
    # A long footprint up to this thickness is a wall, whose thickness does not set the cell.
    thickest_wall: float = constant(2.5, "m", UNRECORDED)
    # Coarse cells draw a warning for sensors within this distance of a source,
    least_cells_to_sensor: float = constant(4.0, "cells", _REFINEMENT)
    # and on open ground cells above this size always do.
    coarsest_open_ground_cell: float = constant(8.0, "m", _REFINEMENT)
    # The usual least distance from a source to a candidate that we lay out.
    clearance: float = constant(15.0, "m", "Chosen on the campus in docs/leak/placement.md.")

    # The plume.

    # A cell is wake by w = min(1, wake_sensitivity |v − v₀|/|v₀|), with v₀ the undisturbed wind.
    wake_sensitivity: float = constant(4.0, "1", _ONE_BUILDING)
    # The diffusivity is the eddy viscosity times 1 + wake_mixing w.
    wake_mixing: float = constant(1.0, "1", _ONE_BUILDING)
    # The horizontal diffusivity over the vertical one of neutral air.
    lateral_factor: float = constant(2.0, "1", _BRIGGS)
    # φ_h is 1 + stable_slope z/L in stable air, and 1/√(1 − unstable_slope z/L) in unstable air.
    stable_slope: float = constant(5.0, "1", _BUSINGER_DYER)
    unstable_slope: float = constant(16.0, "1", _BUSINGER_DYER)
    # A gas whose molar mass exceeds the air's by this factor draws a warning.
    dense_gas_ratio: float = constant(1.3, "1", UNRECORDED)
    # A plume's fringe is trusted for leaks up to this multiple of the stated rate.
    largest_rate_factor: float = constant(1000.0, "1", UNRECORDED)

    # The sway of a plume by large eddies; see dispersion/turbulence.py.

    # σ_v² is shear_variance u*² + convective_variance w*², and σ_v has a lower limit.
    shear_variance: float = constant(3.6, "1", _SIMILARITY)
    convective_variance: float = constant(0.35, "1", _SIMILARITY)
    least_lateral_velocity: float = constant(0.2, "m/s", _SIMILARITY)
    # The depth of the convective layer, which sets w*.
    mixing_height: float = constant(800.0, "m", _PRAIRIE_GRASS)
    # σ_y is σ_v t / (1 + draxler_factor √(t/T)). T lies between the two eddy times.
    draxler_factor: float = constant(0.9, "1", _DRAXLER)
    shear_eddy_time: float = constant(300.0, "s", _DRAXLER)
    convective_eddy_time: float = constant(1000.0, "s", _PRAIRIE_GRASS)
    # σ_v grows as this power of the time over which it is taken.
    averaging_exponent: float = constant(0.2, "1", "The fifth-root law of Gifford (1975).")
    # The share of that law's σ_v which the plume of a minute is sure to have.
    least_logged_sway: float = constant(0.6, "1", "Chosen on the records in docs/leak/tracing.md.")

    # The weather.

    # A slower wind counts as this.
    slowest_wind: float = constant(1.0, "m/s", UNRECORDED)
    # Calms get the directions of the light winds: those up to this speed, or up to this quantile.
    light_wind: float = constant(2.0, "m/s", UNRECORDED)
    light_wind_quantile: float = constant(0.2, "1", UNRECORDED)

    # Readings are averaged over this time, and a plume is the mean over it.
    period: float = constant(900.0, "s", UNRECORDED)


PARAMETERS = LeakParameters()
