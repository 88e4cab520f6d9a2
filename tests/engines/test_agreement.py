"""One model under several engines: where they agree, and what happens where they do not fit."""

import warnings

import numpy as np
import pytest

import epiflow
from epiflow import EpiflowError

from support import MODELS, ROOT, assert_within_errors, study

OUTBREAK = {"beta": 0.3, "gamma": 0.1, "I0": "N / 10"}
BRIEF = {"time": {"stop": 20, "step": 0.1, "every": 5}, "series": ["S", "I", "R"]}


@pytest.mark.parametrize("engine", ["gillespie", "langevin", "fokker_planck"])
def test_engines_agree_with_the_master_equation(engine):
    keys = {"parameters": OUTBREAK | {"N": 400}, "replicates": 4096, **BRIEF}
    exact = epiflow.run("sir", engine="master", **keys)
    cube = epiflow.run("sir", engine=engine, **keys)
    # A diffusion is an approximation: allow it a tenth of an individual.
    allowed = 0 if engine == "gillespie" else 0.1
    assert_within_errors(cube.I[1:], exact.I[1:], cube.I_se[1:], allowed)
    assert_within_errors(cube.I_sd[1:], exact.I_sd[1:], cube.I_se[1:], allowed)


@pytest.mark.parametrize("engine", ["gillespie", "langevin"])
def test_runs_approach_the_ode_as_the_inverse_root_of_the_population(engine):
    keys = {"parameters": OUTBREAK, "grid": {"N": [1000, 16000]}, "replicates": 1024, **BRIEF}
    cube = epiflow.run("sir", engine=engine, **keys).isel(time=2)
    ode = epiflow.run("sir", **keys).isel(time=2)
    gap = np.hypot(cube.I_sd, cube.I - ode.I) / cube.N
    assert_within_errors(gap[0] / gap[1], 4, 4 / np.sqrt(1024))


def test_the_mean_approaches_the_ode_as_the_inverse_of_the_population():
    keys = {"parameters": OUTBREAK, "grid": {"N": [200, 400]}, **BRIEF}
    exact, ode = (epiflow.run("sir", engine=x, **keys).I.sel(time=15) for x in ("master", "ode"))
    gap = (exact - ode) / ode.N
    assert gap[0] / gap[1] == pytest.approx(2, rel=0.05)


def test_langevin_from_one_case_stays_finite_non_negative_and_conserved():
    keys = {"parameters": {"I0": 1, "beta": 0.2, "gamma": 0.1}, "paths": 256, "replicates": 256}
    cube = epiflow.run("sir", engine="langevin", time={"stop": 100}, **keys)
    runs = np.array([cube[f"{name}_path"] for name in "SIR"])
    assert runs.min() == 0
    np.testing.assert_allclose(runs.sum(axis=0), 1000, rtol=1e-12)
    extinct = runs[1] == 0
    assert extinct.any()
    assert (extinct[1:] >= extinct[:-1]).all()


def test_langevin_adds_demographic_noise_to_noise_on_rates(model_file):
    model = model_file(
        "time: {stop: 10, step: 0.1}\n"
        "compartments: {X: 1000}\n"
        "noise: {xi: white}\n"
        "transitions: {arrival: {to: X, rate: 16 + 3 * xi}}\n"
        "outputs: {total: final(arrival)}\n"
    )
    for engine, variance in [("sde", 90), ("langevin", 90 + 160)]:
        cube = epiflow.run(model, engine=engine, replicates=8192, series=[])
        assert_within_errors(cube.total_sd, np.sqrt(variance), cube.total_se)


def test_a_users_seasonal_model_runs_under_four_engines():
    model = ROOT / "config/examples/seasonal_seirs.yaml"
    keys = {"series": [], "parameters": {"sigma": 0.02}}
    ode = epiflow.run(model, engine="ode", **keys)
    for engine in ("sde", "langevin", "gillespie"):
        cube = epiflow.run(model, engine=engine, replicates=16, **keys)
        # Noise shifts the mean at second order, by less than 0.5% here.
        assert_within_errors(cube.prevalence, ode.prevalence, cube.prevalence_se, 1.5)
        assert cube.prevalence_sd > 0


@pytest.mark.parametrize(
    ("model", "keys", "reason", "instead"),
    [
        ("endemic", {"engine": "gillespie"}, "white noise", "sde"),
        ("endemic", {"engine": "langevin"}, "fractions", "sde"),
        ("weekly_logistic", {"engine": "gillespie"}, "negative at t =", "ode"),
        ("sir", {"engine": "master", "parameters": {"N": 1e6}}, "states", "gillespie"),
        ("seir", {"engine": "fokker_planck"}, "3 free variables", "langevin"),
        ("resurgence", {"engine": "master"}, "Ornstein", "gillespie"),
        ("sir", {"engine": "master", "outputs": {"top": "peak(R)"}}, "single runs", "gillespie"),
    ],
)
def test_a_refusal_names_an_engine_that_fits(model, keys, reason, instead):
    with pytest.raises(EpiflowError, match=f"{reason}.*`engine: {instead}`"):
        study(model, **keys)
    assert study(model, **keys | {"engine": instead}).engine_name == instead


def test_an_event_rate_that_turns_negative_midway_spoils_that_point_alone(model_file):
    model = model_file(
        (MODELS / "birth_death.yaml").read_text().replace("birth * X + single", "20 - birth * X")
    )
    keys = {"parameters": {"X0": 0, "death": 0}, "grid": {"birth": [0, 3]}}
    for engine in ("gillespie", "master"):
        with warnings.catch_warnings(record=True, action="always") as caught:
            cube = epiflow.run(model, engine=engine, time={"stop": 5}, **keys).isel(time=-1)
        assert "event rate of arrival became negative" in str(caught[0].message)
        assert np.isnan(cube.X.values).tolist() == [False, True]
