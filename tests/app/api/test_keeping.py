"""A model keeps what it was given, a call overrides only what it names, and results travel."""

import copy
import pickle
import zipfile
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

from plumetrace import InputError, Model

SOURCES, MAST = [[0, 0, 1], [30, 5, 1]], [[45, 4]]
DESIGN = [[0.1, 0.5], [0.85, 0.3]]
ROSE = "from,speed,weight\n265,4,1\n"


def leak(**keywords):
    return Model(sources=SOURCES, cell_size=5, **keywords)


def still(x):
    return 0 * x


@pytest.mark.parametrize("name", ["rose.csv", "roses.zip#rose.csv"])
def test_files_may_vanish_and_the_folder_may_change(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "rose.csv").write_text(ROSE)
    with zipfile.ZipFile("roses.zip", "w") as archive:
        archive.writestr("other.csv", "from,speed,weight\n90,4,1\n")
        archive.writestr("rose.csv", ROSE)
    (tmp_path / "sources.csv").write_text("x,y,z\n0,0,1\n30,5,1\n")
    (tmp_path / "pad.toml").write_text(f"weather = '{name}'\nrate = '3kg/h'\n")
    model = Model("pad.toml", sources="sources.csv", cell_size=5)
    for file in tmp_path.iterdir():
        file.unlink()
    monkeypatch.chdir(tmp_path.parent)
    result = model.evaluate(MAST)
    expected = leak(wind_from=265, wind_speed=4, rate="3kg/h").evaluate(MAST)
    assert result.logdet == pytest.approx(expected.logdet)
    assert result.settings.sources == str(tmp_path / "sources.csv")
    assert pickle.loads(pickle.dumps(result)).logdet == result.logdet


def test_frames_and_arrays_may_change():
    rose = pd.DataFrame({"from": [265.0], "speed": [4.0], "weight": [1.0]})
    model = leak(weather=rose)
    rose.loc[0, "from"] = 90
    assert model.evaluate(MAST).logdet == leak(wind_from=265, wind_speed=4).evaluate(MAST).logdet
    puff = Model(resolution=20)
    puff.points[:] = 0
    assert puff.points.max() == 1


def test_a_finer_mesh_gets_the_callable_as_it_was():
    def scores(model):
        result = model.evaluate(DESIGN, check_mesh=True, method="exact")
        return result.designs

    usual = {"resolution": 20, "velocity": still, "times": [1]}
    levels = [0.01]
    model = Model(kappa=lambda x: levels[0] + 0 * x[0], **usual)
    levels[0] = 1
    assert scores(model) == scores(Model(kappa=lambda x: 0.01 + 0 * x[0], **usual))

    class Diffusivity:
        level = 0.01

        def __call__(self, x):
            return self.level + 0 * x[0]

    model = Model(kappa=Diffusivity(), **usual)
    Diffusivity.level = 1
    with pytest.raises(InputError, match="no longer gives the values"):
        scores(model)


def test_a_call_overrides_only_what_it_names(write):
    expected = leak(wind_speed=7, wind_from=265).evaluate(MAST).logdet
    config = write("wind_speed = 7\nwind_from = 10\n", "pad.toml")
    models = (
        leak(wind_speed=7, wind_from=10),
        leak(wind_speed=7, weather={"from": [10, 20], "weight": [1, 1]}),
        Model(config, sources=SOURCES, cell_size=5),
    )
    for model in models:
        before = model.evaluate(MAST).logdet
        assert model.evaluate(MAST, wind_from=265).logdet == expected
        assert model.evaluate(MAST, wind_rose={"from": [265], "weight": [1]}).logdet == expected
        assert model.evaluate(MAST).logdet == before


def test_a_commands_section_counts_or_is_refused(write):
    config = write("resolution = 20\n[invert]\nseed = 5\n[optimize]\nkappa = 0.1\n", "a.toml")
    model = Model(config)
    assert model.invert(DESIGN, simulate=True).settings.seed == 5
    with pytest.raises(InputError, match="kappa is not the same for optimize"):
        model.optimize(1, candidates=DESIGN)
    assert Model(config, kappa=0.02).optimize(1, candidates=DESIGN).settings.kappa == 0.02


def test_results_survive_pickle_and_deepcopy(tmp_path):
    puff = Model(resolution=20, velocity=lambda x: 0 * x, kappa=lambda x: 0.01 + 0 * x[0])
    winds = {"time": pd.date_range("2024-06-01", periods=2, freq="h"), "ws": [3, 4], "wd": [260, 5]}
    results = (
        puff.optimize(
            1, candidates=pd.DataFrame(DESIGN), forbid={"x": [0, 1, 1], "y": [1, 1, 0.9]}
        ),
        puff.invert(DESIGN, {"time": [1], "S1": [0.3], "S2": [0.2]}),
        leak(weather=winds).compare({"one": MAST}),
    )
    for result in results:
        for twin in (pickle.loads(pickle.dumps(result)), copy.deepcopy(result)):
            assert (repr(twin), twin.settings) == (repr(result), result.settings)
            assert (twin.save(tmp_path / result.command, plots=False) / "result.json").exists()
    assert results[0].settings.candidates == "<candidates, from memory>"


def test_a_model_and_its_operators_say_that_they_do_not_travel():
    model = Model(resolution=20)
    for attempt in (pickle.dumps, copy.copy, copy.deepcopy):
        with pytest.raises(TypeError, match="make a new Model"):
            attempt(model)
    for operator in (model.prior, model.forward(DESIGN), model.fisher(DESIGN)):
        with pytest.raises(TypeError, match="pickle a product"):
            pickle.dumps(operator)


def test_threads_take_turns():
    model = Model(resolution=20, times=[1])
    pad = leak(wind_speed=3, wind_from=270)
    F = model.forward(DESIGN)
    drawn = {"buildings": [[0, 0, 10, 10]], "mesh_size": 4, "wind_speed": 1, "wind_from": 270}
    calls = [
        lambda: F @ model.points[:, 0],
        lambda: F.T @ np.ones(2),
        lambda: model.optimize(1, candidates=DESIGN).value,
        lambda: model.invert(DESIGN, {"time": [2], "S1": [0.3]}).amount.mean,
        lambda: pad.evaluate(MAST, wind_speed=8).logdet,
        lambda: pad.forward(MAST) @ np.ones(2),
        lambda: Model(reynolds=5, **drawn).evaluate([[15, 5]]).logdet,
    ]
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(lambda call: call(), calls * 2))
    for value, alone in zip(together, [call() for call in calls] * 2, strict=True):
        np.testing.assert_allclose(value, alone, rtol=1e-9)


def test_weather_may_be_a_list_of_paths_and_tables(write):
    times = pd.date_range("2024-06-01", periods=8, freq="h", tz="UTC")
    record = pd.DataFrame({"time": times, "wind_speed": 3, "wind_dir": [265] * 4 + [90] * 4})
    model = leak(weather=[write(record[:4].to_csv(index=False)), record[4:]])
    joined = model.evaluate(MAST)
    assert joined.detection == pytest.approx(model.evaluate(MAST, weather=record).detection)
    half = model.evaluate(MAST, weather=record[:4]).detection / 2
    assert joined.detection == pytest.approx(half) and half > 0
