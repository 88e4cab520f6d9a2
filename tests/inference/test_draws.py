import numpy as np
import pytest
import xarray
from scipy import stats

import epiflow
from epiflow import EpiflowError
from epiflow.inference.config import FitConfig
from epiflow.inference.solve import solve, write_fit
from epiflow.workflow.config import load_fit

from exact_likelihoods import LINEAR, fit, kalman, linear_path, linear_step
from support import ROOT, assert_within_errors, stored_units

DECAY = """
time: {stop: 6}
parameters: {k: {value: 1, min: 0}, X0: 1000, twice: 2 * k, factor: 1, pause: 100}
compartments: {X: X0}
transitions: {loss: {from: X, rate: factor * twice / 2 * X * (t < pause)}}
outputs: {left: final(X), own: k, share: final(loss) / X0}
"""
FIRST = ROOT / "tests/fixtures/format_1"
POSTERIOR = {"method": "posterior", "chains": 2, "draws": 128, "starts": 2}


def saved(folder, model, counts, **keys):
    result = fit(folder, model, counts, **keys)
    write_fit(result, folder / "fit.nc")
    return result, {"model": folder / "model.yaml", "draws_from": folder / "fit.nc"}


@pytest.fixture(scope="module")
def decay(tmp_path_factory):
    counts = {"y": 1000 * np.exp(-0.3 * np.arange(1, 5))}
    keys = {
        "match": {"X": {"column": "y", "scatter": 60}},
        "estimate": {"k": [0, 1], "X0": [500, 2000]},
    }
    result, study = saved(tmp_path_factory.mktemp("decay"), DECAY, counts, **keys, **POSTERIOR)
    return result.draws.stack(sample=["chain", "draw"]).to_numpy(), study


def assert_runs_are(cube, name, runs):
    np.testing.assert_allclose(cube[name], runs.mean(axis=-1), rtol=1e-6)
    expected = np.moveaxis(np.quantile(runs, cube["quantile"], axis=-1), 0, -1)
    np.testing.assert_allclose(cube[f"{name}_quantile"], expected, rtol=1e-6)


def test_each_run_has_its_draw_at_every_point_and_in_every_scenario(decay):
    (k, start), study = decay
    scenarios = {"as_is": {}, "halved": {"k": "k / 2"}, "fixed": {"k": 0.1}}
    cube = epiflow.run(**study, grid={"factor": [1, 2]}, scenarios=scenarios, risk={"left": 150})
    rates = np.array([k, k / 2, 0.1 + 0 * k])
    left = start * np.exp(-6 * np.array([1, 2])[:, None, None] * rates)
    assert_runs_are(cube, "left", left)
    assert_runs_are(cube.sel(factor=1), "own", rates)
    assert_runs_are(cube, "share", 1 - left / start)
    np.testing.assert_allclose(cube.left_risk, (left > 150).mean(axis=-1))
    paired = (left - left[:, :1]).std(axis=-1, ddof=1) / 16
    np.testing.assert_allclose(cube.left_difference_se, paired, rtol=1e-6)


def test_a_swept_parameter_is_not_drawn_and_a_setting_builds_on_the_draw(decay):
    (_, start), study = decay
    cube = epiflow.run(**study, grid={"k": [0.1, 0.2]}, parameters={"X0": "3 * X0"})
    assert_runs_are(cube, "left", 3 * start * np.exp([[-0.6], [-1.2]]))


def test_a_switch_in_time_may_be_drawn(decay):
    (k, start), study = decay
    cube = epiflow.run(**study, parameters={"pause": "10 * k"}, time={"step": 0.5})
    np.testing.assert_allclose(cube.left, np.mean(start * np.exp(-10 * k * k)), rtol=2e-4)
    np.testing.assert_allclose(cube.left_sd, np.std(start * np.exp(-10 * k * k), ddof=1), rtol=2e-3)


def test_a_risk_by_factor_compares_with_the_medians(decay):
    (k, start), study = decay
    cube = epiflow.run(**study, risk={"left": {"factor": 1.1}}, step_check=1)
    level = 1.1 * np.median(start) * np.exp(-6 * np.median(k))
    assert cube.left_risk == np.mean(start * np.exp(-6 * k) > level)


@pytest.mark.parametrize("engine", ["sde", "langevin", "binomial", "gillespie"])
def test_the_correlation_time_of_a_noise_may_be_drawn(decay, model_file, engine):
    """Arrivals over a time T have the variance that follows from the noise's own."""
    (k, _), study = decay
    model = """
    parameters: {k: 1, tau: (k / 0.3)**10}
    compartments: {X: 100}
    noise: {xi: {kind: ou, tau: tau}}
    transitions: {new: {to: X, rate: 'max(0, 100 + 20 * xi)'}}
    outputs: {square: (final(new) - 400)**2 * (tau < 1)}
    """
    tau = (k / 0.3) ** 10
    variance = 2 * 20**2 * tau**2 * (4 / tau + np.expm1(-4 / tau)) + 400 * (engine != "sde")
    keys = {"model": model_file(model), "engine": engine, "time": {"stop": 4, "step": 0.25}}
    cube = epiflow.run(**study | keys, replicates=16384)
    assert_within_errors(cube.square, np.mean(variance * (tau < 1)), cube.square_se)


def test_the_strength_of_gamma_noise_may_be_drawn(decay, model_file):
    (k, _), study = decay
    model = """
    time: {stop: 1, step: 0.25}
    parameters: {k: 1, sigma: 8 * (k - 0.25) * (k > 0.25)}
    compartments: {X: 0}
    noise: {g: {kind: gamma, sigma: sigma}}
    transitions: {new: {to: X, rate: g}}
    outputs: {small: final(X) < 0.6}
    """
    cube = epiflow.run(**study | {"model": model_file(model)}, replicates=65536)
    variance = np.maximum(8 * (k - 0.25), 1e-3) ** 2
    assert_within_errors(
        cube.small, stats.gamma.cdf(0.6, 1 / variance, scale=variance).mean(), cube.small_se
    )


def test_a_noise_free_forecast_goes_on_where_each_draw_stood(decay):
    (k, start), study = decay
    new = {"new": "final(loss) - at(loss, last_report)"}
    cube = epiflow.run(**study, continue_fit=True, parameters={"factor": 2}, outputs=new)
    assert cube.time[0] == 4
    assert_runs_are(cube, "left", start * np.exp(-8 * k))
    assert_runs_are(cube, "share", 1 - np.exp(-8 * k))
    assert_runs_are(cube, "new", start * (np.exp(-4 * k) - np.exp(-8 * k)))


def test_a_noisy_forecast_is_kalmans(tmp_path):
    times, generator = np.arange(1.0, 21), np.random.default_rng(5)
    counts = linear_path(times, generator)[0] + generator.normal(0, 8, 20)
    _, study = saved(
        tmp_path, LINEAR, {"y": counts}, engine="sde", match={"X": {"column": "y", "scatter": 8}}
    )
    _, means, deviations = kalman(times, counts, 8)
    cube = epiflow.run(
        **study,
        continue_fit=True,
        time={"stop": 25, "every": 1},
        series=["X", "xi"],
        replicates=4096,
    )
    first = cube.sel(time=20)
    assert_within_errors([first.X, first.xi], means[-1], deviations[-1] / 45)
    assert_within_errors([first.X_sd, first.xi_sd], deviations[-1], deviations[-1] / 45)
    ahead = linear_step(3)[0] @ [*means[-1], 0, 1]
    assert abs(ahead[0] - 1000) > 10 * cube.X_se.sel(time=23)
    assert_within_errors(cube.X.sel(time=23), ahead[0], 1.5 * cube.X_se.sel(time=23))


EVENTFUL = """
parameters: {later: 100}
compartments: {X: 0}
transitions: {new: {to: X, rate: 20}}
events:
  regular: {every: 3}
  at_the_last: {at: 4}
  once: {when: X > 1, set: {X: X + 1000}}
  planned: {at: later}
outputs:
  a: final(regular)
  b: final(at_the_last)
  c: final(once)
  d: final(planned)
  old: at(X, 1)
"""


@pytest.mark.parametrize(
    "keys", [{}, {"engine": "binomial", "time": {"step": 0.5}}, {"engine": "gillespie"}]
)
def test_events_neither_repeat_nor_shift_in_a_forecast(tmp_path, keys):
    how = {"match": {"new": {"column": "y", "as": "incidence"}}, "likelihood": "poisson"}
    _, study = saved(tmp_path, EVENTFUL, {"y": [20, 21, 19, 20]}, **how, **keys)
    cube = epiflow.run(**study, continue_fit=True, time={"stop": 9.5}, parameters={"later": 4})
    assert [cube[x].item() for x in "abcd"] == [3, 1, 1, 1]
    assert "looking back before the last report: old" in cube.notes
    assert f'"engine": "{keys.get("engine", "ode")}"' in cube.study
    assert (cube.X_sd[-1] > 5) == bool(keys)


def test_a_forecast_may_add_compartments_but_not_drop_them(decay, model_file):
    (k, start), study = decay
    wider = model_file(DECAY.replace("{X: X0}", "{X: X0, V: 7}"))
    cube = epiflow.run(**study | {"model": wider}, continue_fit=True)
    assert_runs_are(cube, "left", start * np.exp(-6 * k))
    assert (cube.V == 7).all()
    assert "'V'" in cube.notes
    other = model_file(
        DECAY.replace("X:", "Y:").replace("X,", "Y,").replace("X *", "Y *").replace("(X)", "(Y)")
    )
    with pytest.raises(EpiflowError, match="continue_fit: the fit has people in 'X'"):
        epiflow.run(**study | {"model": other}, continue_fit=True)


def test_a_forecast_refuses_other_stages_and_another_calendar(tmp_path, model_file):
    model = """
    time: {origin: 2024-01-01, stop: 9, units: day}
    parameters: {I0: 100}
    compartments: {I: I0}
    transitions: {recovery: {from: I, rate: I / 4, stages: 2}}
    outputs: {left: final(I)}
    """
    study = saved(tmp_path, model, {"y": [90, 70]}, match={"I": "y"})[1] | {"continue_fit": True}
    assert (
        "I0 has no effect after the last report" in epiflow.run(**study, grid={"I0": [1, 2]}).notes
    )
    for keys, message in (
        ({"model": model_file(model.replace("stages: 2", "stages: 4"), "a.yaml")}, "other stages"),
        ({"model": model_file(model.replace(", stages: 2", ""), "b.yaml")}, "other stages"),
        ({"time": {"origin": "2023-12-18"}}, "the fit's t = 0 is 2024-01-01"),
        ({"time": {"units": "week"}}, "count time in day and week"),
    ):
        with pytest.raises(EpiflowError, match=message):
            epiflow.run(**study | keys)


@pytest.mark.parametrize("time", [None, {"origin": "2024-01-01"}])
def test_a_forecast_from_weeks_starts_on_the_day_after_the_last(tmp_path, model_file, time):
    model = model_file("""
    time: {units: day}
    compartments: {I: 0}
    transitions: {infection: {to: I, rate: 10}}
    outputs: {all: final(I)}
    """)
    (tmp_path / "weeks.csv").write_text("week,y\n2024-W01,70\n2024-W02,70\n2024-W03,70\n")
    keys = {"model": str(model), "data": "weeks.csv", "time": time, "likelihood": "poisson"}
    keys["match"] = {"infection": {"column": "y", "as": "incidence"}}
    write_fit(solve(load_fit(FitConfig.check(keys), [tmp_path])), tmp_path / "fit.nc")
    cube = epiflow.run(
        model,
        draws_from=tmp_path / "fit.nc",
        continue_fit=True,
        time={"stop": "2024-01-29"},
        series="I",
        replicates=4,
    )
    assert cube.date[0] == np.datetime64("2024-01-22")
    assert cube["all"].item() == pytest.approx(280)


def test_entries_of_strata_and_a_radius_follow_the_draws(tmp_path):
    model = """
    time: {stop: 5}
    strata: {age: [young, old]}
    parameters:
      k: {over: age, value: [0.2, 0.4]}
      M: {over: [age, age], value: [[2, 1], [1, 2]]}
      top: radius(k * M)
    compartments: {X: {over: age, value: 1000}}
    transitions: {loss: {from: X, rate: k * X}}
    outputs: {left: final(X), eigenvalue: top}
    """
    keys = {
        "match": {'X["old"]': {"column": "y", "scatter": 50}},
        "estimate": {'k["old"]': [0.1, 1]},
    }
    result, study = saved(tmp_path, model, {"y": [600, 400, 200]}, **keys, **POSTERIOR)
    k, cube = result.draws.to_numpy().ravel(), epiflow.run(**study)
    assert_runs_are(cube, "left", 1000 * np.exp(-5 * np.array([0.2 + 0 * k, k])))
    assert_runs_are(cube, "eigenvalue", 0.2 + k + np.sqrt((0.2 - k) ** 2 + 0.2 * k))


def test_stored_runs_are_reused_until_the_draws_change(decay, tmp_path):
    _, study = decay
    keys = {"store": tmp_path / "store", "series": []}
    epiflow.run(**study, grid={"factor": [1]}, **keys)
    cube = epiflow.run(**study, grid={"factor": [1, 2]}, **keys)
    assert stored_units(tmp_path / "store") == 2
    xarray.testing.assert_identical(cube, epiflow.run(**study, grid={"factor": [1, 2]}, series=[]))
    other = xarray.load_dataset(study["draws_from"])
    other["draws"][0, 0] *= 1.01
    write_fit(other, tmp_path / "other.nc")
    epiflow.run(**study | {"draws_from": tmp_path / "other.nc"}, grid={"factor": [1]}, **keys)
    assert stored_units(tmp_path / "store") == 3


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"engine": "master"}, "draws_from: master follows no single runs"),
        ({"outputs": {"x": "at(X, k)"}}, "k is drawn anew for each run"),
        ({"risk": {"left": "X0 / 2"}}, "X0 is drawn anew for each run"),
        ({"continue_fit": True, "time": {"start": 1}}, "time.start: `continue_fit` starts"),
        ({"continue_fit": True, "time": {"stop": 3}}, "must end after it starts, at t = 4"),
        ({"continue_fit": True, "draws_from": None}, "needs a fit under `draws_from`"),
        ({"parameters_from": "x"}, "give only one of"),
        ({"draws_from": FIRST / "fit.nc", "model": FIRST / "model.yaml"}, "holds no draws"),
    ],
)
def test_what_cannot_be_drawn_is_refused(decay, keys, message):
    with pytest.raises(EpiflowError, match=message):
        epiflow.run(**decay[1] | keys)
