"""What xarray's and pandas' attributes and pint's pure numbers say is heeded, or refused."""

import numpy as np
import pandas as pd
import pint
import pytest
import xarray as xr

from plumetrace import InputError, Model

UNITS = pint.UnitRegistry()
SOURCES = [[0, 0, 1], [30, 5, 1]]
SENSORS = {"name": ["A", "B"], "x": [45, 50], "y": [4, -3], "z": [2, 3]}
TIMES = pd.date_range("2024-06-01 12:00", periods=72, freq="5min")
WIND = pd.DataFrame({"speed": 3.0, "direction": 270 + 25 * np.sin(np.arange(72))}, index=TIMES)
RISE = np.outer((np.arange(72) // 24 == 1), [6.0, 3.0])
READINGS = xr.DataArray(2 + RISE, {"time": TIMES, "sensor": ["A", "B"]}, attrs={"units": "ppm"})

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture(scope="module")
def pad():
    return Model(sources=SOURCES, cell_size=5, weather=WIND, stability="D", timezone="UTC")


def weather(name, degrees, **attributes):
    variables = {"speed": ("time", WIND.speed), name: ("time", degrees % 360, attributes)}
    return xr.Dataset(variables, {"time": TIMES})


@pytest.mark.parametrize(
    "name, turn, attributes",
    [
        ("direction", 180, {"standard_name": "wind_to_direction", "units": "degree"}),
        ("wd", 180, {"long_name": "Direction towards which the wind blows"}),
        ("wind_dir", 180, {"Convention": "oceanographic"}),
        ("wind_to_direction", 180, {"standard_name": "wind_to_direction"}),
        ("direction", 0, {"standard_name": "wind_from_direction"}),
        ("wd", 0, {"long_name": "Wind direction relative to true north"}),
    ],
)
def test_attributes_say_which_way_the_wind_blows(pad, name, turn, attributes):
    result = pad.evaluate(SENSORS, weather=weather(name, WIND.direction + turn, **attributes))
    assert result.logdet == pytest.approx(pad.evaluate(SENSORS).logdet)


def test_a_name_and_attributes_that_disagree_are_refused(pad):
    wind = weather("wind_from", WIND.direction, standard_name="wind_to_direction")
    with pytest.raises(InputError, match="both"):
        pad.evaluate(SENSORS, weather=wind)


@pytest.mark.parametrize("key", ["unit", "Units", "UNITS", "uom", "unit_of_measure"])
def test_a_unit_under_any_key_and_on_any_holder(pad, key):
    feet = pd.DataFrame(SENSORS).set_index("name") / 0.3048
    by_variable = xr.Dataset({axis: ("k", feet[axis], {key: "ft"}) for axis in "xyz"})
    as_a_whole = feet.to_xarray().assign_attrs({key: "ft"})
    feet.attrs[key] = "ft"
    for design in (by_variable, as_a_whole, feet, dict(feet.items())):
        assert pad.evaluate(design).logdet == pytest.approx(pad.evaluate(SENSORS).logdet)
    with pytest.raises(InputError, match="wind_speed"):
        pad.evaluate(SENSORS, wind_speed=xr.DataArray(3, attrs={key: "knots"}))


def test_a_pure_number_is_a_share_of_the_air(pad):
    plain = pad.evaluate(SENSORS, threshold=3, noise=0.5)
    pure = pad.evaluate(SENSORS, threshold=UNITS.Quantity(3e-6), noise=UNITS.Quantity(5e-7))
    assert (pure.detection, pure.logdet) == pytest.approx((plain.detection, plain.logdet))
    columns = {"noise": UNITS.Quantity([5e-7, 5e-7]), "cost": UNITS.Quantity([1, 2])}
    assert pad.evaluate(SENSORS | columns).logdet == pytest.approx(plain.logdet)
    with pytest.raises(InputError, match="threshold"):
        pad.evaluate(SENSORS, threshold=UNITS.Quantity(3))


def test_readings_that_are_pure_numbers_or_packed(pad):
    expected = pad.invert(SENSORS, READINGS).mass
    assert expected > 0
    pure = {name: UNITS.Quantity(1e-6 * READINGS.sel(sensor=name).data) for name in "AB"}
    packed = (10 * (READINGS - 2)).astype(int)
    packed.attrs = {"unit": "ppm", "scale_factor": 0.1, "add_offset": 2, "_FillValue": 255}
    packed[3, 0] = 255
    series = (1000 * READINGS).to_series()
    series.attrs["units"] = "ppb"
    for readings in ({"time": TIMES, **pure}, packed, series, READINGS.rename("ch4")):
        assert pad.invert(SENSORS, readings).mass == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(
    "readings",
    [
        READINGS.rename("co2"),
        READINGS.rename("N2O_dry"),
        READINGS.assign_coords(species="CO"),
        READINGS.assign_attrs(standard_name="mole_fraction_of_carbon_dioxide_in_air"),
        READINGS.assign_attrs(long_name="Ethane").to_dataset(name="value"),
        READINGS.to_dataset("sensor").assign_attrs(gas="H2S"),
        READINGS.rename("co2").to_series(),
        READINGS.to_dataset(name="co2"),
    ],
)
def test_readings_of_another_gas_are_refused(pad, readings):
    with pytest.raises(InputError, match="readings"):
        pad.invert(SENSORS, readings)


def test_a_model_without_a_gas_takes_any_name_and_pure_numbers_as_they_are():
    model = Model(resolution=20, times=[1, 2], noise=UNITS.Quantity(0.005))
    design = {"name": ["A", "B"], "x": [0.1, 0.55], "y": [0.5, 0.5]}
    values = np.array([[0.3, 0.2], [0.25, 0.3]])
    readings = xr.DataArray(values, {"time": [1, 2], "sensor": ["A", "B"]})
    expected = model.invert(design, readings).amount.mean
    pure = {"time": [1, 2], "A": UNITS.Quantity(values[:, 0]), "B": UNITS.Quantity(values[:, 1])}
    for table in (readings.rename("co2"), pure):
        assert model.invert(design, table).amount.mean == pytest.approx(expected)
