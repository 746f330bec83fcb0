"""The Obukhov length and sigma-theta in records and roses."""

import numpy as np
import pytest
from numpy import inf, nan
from numpy.testing import assert_allclose, assert_array_equal

from app.api.keywords import path_or_table
from app.readers.weather.weather_files import read_rose, read_weather
from app.settings.records import RecordSettings
from tests.paths import shared_file


def record(headings, *cells, first_hour=0):
    """An hourly record with these further headings, and a row for each text of further cells."""
    rows = [f"2023-07-15T{k:02}:00Z,3,200,{cell}" for k, cell in enumerate(cells, first_hour)]
    return "\n".join([f"time,ws (m/s),wd,{headings}", *rows, ""])


def rose(headings, *cells):
    return "\n".join([f"weight,speed,from,{headings}", *(f"1,3,200,{cell}" for cell in cells), ""])


def read_paths(paths, wind_height=None, **settings):
    """Return the weather, and the warnings as one text."""
    warnings = []
    settings = RecordSettings(**settings)
    weather = read_weather(paths, settings, warnings.append, wind_height=wind_height)
    return weather, "\n".join(warnings)


@pytest.fixture
def read(tmp_path):
    def read(*texts, **settings):
        paths = [tmp_path / f"weather{k}.csv" for k in range(len(texts))]
        for path, text in zip(paths, texts, strict=True):
            path.write_text(text, encoding="utf-8")
        return read_paths(paths, **settings)

    return read


LENGTHS = (
    "obukhov;obukhov_length;L;L (m);L_m;MO_LENGTH;MO_LENGTH_1_1_1;monin_obukhov_length;Lmo;L_MO;"
    "Monin-Obukhov Length [m];Obukhov length (L);M-O length;obukhov (10 m);wind_obukhov;MOL"
)
INVERSES = "1/L;1/L (1/m);rmol;RMOL [m-1];inv_L;L^-1;inverse_obukhov_length;obukhov (1/m)"
DEVIATIONS = (
    "sigma_theta;sigma-theta;sigma theta;σθ;σ_θ (°);σ(θ);sigmaA;SIGMAA;wd_std;wdsd;SIGTHETA;"
    "WindDir_SD1_WVT;WindDir_SDU_WVT;WD_SIGMA;Std Dev Wind Direction (deg);wd_std_10min;wind σθ;"
    "SigmaTheta10m;winddirstd;dir_stdev;sigma_theta_deg;Wind direction standard deviation"
)
SPELLINGS = [
    *((heading, (-20, 50), "obukhov", [-20, 50]) for heading in LENGTHS.split(";")),
    *((heading, (-0.05, 0), "obukhov", [-20, inf]) for heading in INVERSES.split(";")),
    *((heading, (12, 7.5), "sigma_theta", [12, 7.5]) for heading in DEVIATIONS.split(";")),
    ("obukhov", ("-Inf", "inf", -8888), "obukhov", [-inf, inf, -8888]),
    ("obukhov (ft)", (-100, 50), "obukhov", [-30.48, 15.24]),
    ("obukhov_ft", (-100, 50), "obukhov", [-30.48, 15.24]),
    ("obukhov_33_ft", (-100, 50), "obukhov", [-100, 50]),
    ("1/L (1/ft)", (-0.01, 0.02), "obukhov", [-30.48, 15.24]),
    ("(z-d)/L,L", ("-0.1,-20", "0.04,50"), "obukhov", [-20, 50]),
    ("sigma_theta (rad)", (np.pi / 18, np.pi / 6), "sigma_theta", [10, 30]),
    ("wd_std_rad", (np.pi / 18, np.pi / 6), "sigma_theta", [10, 30]),
    ("sigma_theta (0.1 deg)", (100, 300), "sigma_theta", [10, 30]),
]


@pytest.mark.parametrize("table", [record, rose])
@pytest.mark.parametrize("heading, cells, name, expected", SPELLINGS)
def test_each_spelling_is_read_and_leaves_the_wind_alone(
    read, table, heading, cells, name, expected
):
    weather, warnings = read(table(heading, *cells))
    assert_allclose(getattr(weather, name), expected)
    assert list(weather.turbulence_headings) == [name]
    assert set(weather.speed) == {3} and set(weather.direction) == {200}
    assert not warnings


@pytest.mark.parametrize(
    "heading, cells",
    [
        ("L", (1, 2, 3)),
        ("L", (800, 1200)),
        ("L (m)", (800, 1200)),
        ("L", (-0.2, 0.4)),
        ("obukhov", (-0.02, 0.04)),
        ("obukhov_stability", (-20, 50)),
        ("z/L", (-0.2, 0.4)),
        ("rmol", (-20, 50)),
        ("sigma_theta", (0.2, 0.4)),
        ("sigma_theta (m/s)", (2, 4)),
        ("wd_variance", (20, 40)),
        ("wave_dir_std", (20, 40)),
    ],
)
def test_a_doubtful_column_is_named_and_not_used(read, heading, cells):
    weather, warnings = read(record(heading, *cells))
    assert weather.obukhov is None and weather.sigma_theta is None
    assert f"{heading!r} is not used" in warnings


@pytest.mark.parametrize("heading", ["ws_std", "Spd80mNStd", "sigma_w", "sigma_v", "WS_ms_Std"])
def test_the_deviation_of_a_speed_is_no_sigma_theta(read, heading):
    assert read(record(heading, 2.5, 3.5))[0].sigma_theta is None


@pytest.mark.parametrize("table", [record, rose])
@pytest.mark.parametrize("heading", ["z/L", "ZL", "zeta", "(z-d)/L", "z_over_L"])
def test_zeta_takes_the_height_of_the_wind(read, table, heading):
    text = "# anemometer height: 4 m\n" + table(heading, -0.2, 0, 0.1)
    assert_allclose(read(text)[0].obukhov, [-20, inf, 40])
    assert_allclose(read(text, wind_height=2)[0].obukhov, [-10, inf, 20])


def test_impossible_values_are_unknown_and_counted_but_not_for_the_puff(read, tmp_path):
    cells = ["-20,104", "-9999,-9999", "0,0", "9999,-3", ",105", "50,"]
    weather, warnings = read(record("obukhov,sigma_theta", *cells))
    assert_array_equal(weather.obukhov, [-20, nan, nan, nan, nan, 50])
    assert_array_equal(weather.sigma_theta, [104, nan, nan, nan, nan, nan])
    assert "'obukhov' is taken as unknown in 3 row(s), first on line 3" in warnings
    assert "'sigma_theta' is taken as unknown in 4 row(s)" in warnings
    read_rose(tmp_path / "weather0.csv", None, pytest.fail)


def test_values_stay_with_their_winds_when_rows_are_left_out(read):
    lines = record("obukhov,sigma_theta", "-10,5", "-20,6", "-30,7").splitlines()
    lines[2] = lines[2].replace(",3,", ",-9999,")
    weather, _ = read("\n".join([*lines[:2], *lines[1:], ""]))
    assert weather.obukhov.tolist() == [-10, -30] and weather.sigma_theta.tolist() == [5, 7]
    weather, _ = read("from,speed,weight,L,σθ\n90,-9999,1,-10,5\n180,3,1,-30,7\n")
    assert weather.obukhov.tolist() == [-30] and weather.sigma_theta.tolist() == [7]


def test_joined_files_keep_what_any_of_them_gives(read):
    weather, warnings = read(record("obukhov", -10, -20), record("σθ", 6, 7, first_hour=1))
    assert_array_equal(weather.obukhov, [-10, -20, nan])
    assert_array_equal(weather.sigma_theta, [nan, 6, 7])
    assert "the Obukhov length is in some of the weather, but not in" in warnings


@pytest.mark.parametrize(
    "headings, expected",
    [
        ("wd_10m,wd_50m,sigma_theta_50m,sigma_theta_10m", 9),
        ("WD_1_1_1,WD_1_2_1,WD_SIGMA_1_2_1,WD_SIGMA_1_1_1", 9),
        ("WindDir_D1_WVT,WindDir2_D1_WVT,WindDir2_SD1_WVT,WindDir_SD1_WVT", 9),
        ("Dir10mN,Dir10mS,Dir10mSStd,T", None),
        ("wd_10m,wd_50m,sigma_theta,T", None),
        ("wd_10m,T,sigma_theta_50m,RH", None),
    ],
)
def test_sigma_theta_is_that_of_the_chosen_vane(read, headings, expected):
    text = f"time,ws (m/s),{headings}\n2023-07-15T00:00Z,3,200,210,5,9\n"
    weather, warnings = read(text, vane=headings.split(",")[0])
    if expected:
        assert weather.sigma_theta.tolist() == [expected]
    else:
        assert weather.sigma_theta is None and "another vane" in warnings


@pytest.mark.parametrize("anemometer, first", [("Spd80mN", 6.1), ("Spd40mS", 5.724)])
def test_a_real_mast(anemometer, first):
    weather, _ = read_paths(shared_file("files/logger/mast_toa5.csv"), anemometer=anemometer)
    assert weather.sigma_theta[0] == first


def test_a_real_aermet_file():
    path = shared_file("files/weather/denver.sfc")
    weather, _ = read_paths(path)
    written = np.loadtxt(path, skiprows=1, usecols=11)[weather.row_numbers]
    assert_array_equal(weather.obukhov, np.where(written == -99999, nan, written))


def test_classes_of_speed_keep_their_turbulence(read):
    listed = "from,speed,weight,L,σθ\nN,0-2,1,-20,15\nN,2-4,2,-60,9\nS,2-4,1,80,6\n"
    weather, _ = read(listed)
    assert weather.speed.tolist() == [1, 3, 3]
    assert weather.obukhov.tolist() == [-20, -60, 80] and weather.sigma_theta.tolist() == [15, 9, 6]
    weather, _ = read("from,0-2,2-4,sigma_theta\nN,1,2,15\nS,3,4,6\nCalm,5\n")
    assert_array_equal(weather.sigma_theta, [15, 15, 6, 6, nan])


@pytest.mark.parametrize(
    "more", [{"weight": [1, 1, 1]}, {"time": [f"2023-07-15T0{k}:00Z" for k in range(3)]}]
)
def test_a_table_from_python(more):
    columns = {"from": [90, 180, 270], "speed (m/s)": [2, 3, 4], **more}
    columns |= {"L": np.array([-20, inf, nan]), "sigma_theta": [12.5, None, 6]}
    weather, warnings = read_paths(path_or_table("weather", columns))
    assert_array_equal(weather.obukhov, [-20, inf, nan])
    assert_array_equal(weather.sigma_theta, [12.5, nan, 6])
    assert not warnings


def test_the_range_of_the_direction_is_not_the_direction(read):
    weather, warnings = read("time,ws (m/s),wd range (deg),wd\n2023-07-15T00:00Z,3,40,200\n")
    assert weather.direction.tolist() == [200] and "'wd range (deg)' is not used" in warnings


def test_check_says_what_it_read(run, write):
    checked = run("check", write(record("L,wd (std)", "-20,12", "50,0", "inf,8")))
    assert checked.result["obukhov"] == {"column": "L", "known": 3}
    assert checked.result["sigma_theta"] == {"column": "wd (std)", "known": 2}
    assert "Sigma-theta is from 'wd (std)', and is known for 2 of 3" in checked.stdout
    assert "stuck or stalled vane" in checked.stderr
