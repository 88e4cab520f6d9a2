"""`gillespie` and `master`, against closed forms and the DSMTS (Evans, Gillespie and Wilkinson)."""

import numpy as np
import pandas
import pytest
from scipy.integrate import quad

import epiflow
from epiflow.papers.compartmental.theory import Outbreak

from support import MODELS, assert_within_errors

BIRTH_DEATH, ARRIVALS = MODELS / "birth_death.yaml", MODELS / "arrivals.yaml"
RUNS = 10_000
CASES = {
    "001-01": (BIRTH_DEATH, {"birth": 0.1, "death": 0.11}),
    "001-03": (BIRTH_DEATH, {"birth": 1, "death": 1.1}),
    "002-01": (BIRTH_DEATH, {"X0": 0, "single": 1}),
    "003-01": (MODELS / "dimerisation.yaml", {}),
    "004-01": (BIRTH_DEATH, {"X0": 0, "batch": 1, "death": 0.2}),
}


def assert_matches(case, engine, mean, sd):
    """The suite's own criteria. Its times share their runs, so chance misses come in streaks."""
    model, parameters = CASES[case]
    cube = epiflow.run(model, engine=engine, parameters=parameters, replicates=RUNS)
    for name in mean:
        ours, our_sd = cube[name].values[1:], cube[f"{name}_sd"].values[1:]
        mu, sigma = np.asarray(mean[name])[1:], np.asarray(sd[name])[1:]
        if engine == "master":
            np.testing.assert_allclose([ours, our_sd], [mu, sigma], rtol=1e-4)
            continue
        assert (np.abs(np.sqrt(RUNS) * (ours - mu) / sigma) > 3).sum() <= 2
        if case != "001-03":  # too skewed for the test of the variance
            assert (np.abs(np.sqrt(RUNS / 2) * (our_sd**2 / sigma**2 - 1)) > 5).sum() <= 2


@pytest.mark.parametrize("engine", ["gillespie", "master"])
@pytest.mark.parametrize("case", CASES)
def test_the_dsmts(case, engine, outside_data):
    mean, sd = (
        pandas.read_csv(outside_data / f"dsmts/dsmts-{case}-{x}.csv", index_col=0)
        for x in ("mean", "sd")
    )
    assert_matches(case, engine, mean, sd)


@pytest.mark.parametrize("engine", ["gillespie", "master"])
def test_birth_death_and_immigration_match_their_closed_forms(engine):
    t = np.arange(51)
    left = np.exp(-0.01 * t)
    assert_matches("001-01", engine, {"X": 100 * left}, {"X": np.sqrt(2100 * left * (1 - left))})
    left = np.exp(-0.2 * t)
    variance = 25 * (1 - left) + 50 * (1 - left**2)
    assert_matches("004-01", engine, {"X": 25 * (1 - left)}, {"X": np.sqrt(variance)})


@pytest.mark.parametrize("engine", ["gillespie", "master"])
def test_dimerisation_settles_in_detailed_balance(engine):
    pairs = np.arange(51)
    free = 100 - 2 * pairs[:-1]
    weights = np.cumprod([1, *(0.0005 * free * (free - 1) / (0.01 * pairs[1:]))])
    cube = epiflow.run(CASES["003-01"][0], engine=engine, time={"stop": 300, "every": 50})
    expected = np.average(pairs, weights=weights)
    assert_within_errors(cube.P2[-1], expected, cube.P2_se[-1], 1e-6)


def test_master_gives_the_final_size_distribution():
    parameters = {"beta": 0.2, "gamma": 0.1, "N": 100, "I0": 1}
    cube = epiflow.run("sir", engine="master", parameters=parameters, density="final_size")
    chance = cube.density.values
    assert (chance[0], chance[:10].sum()) == pytest.approx((0.335570, 0.505599), abs=1e-6)
    assert (cube.final_size, cube.final_size_sd) == pytest.approx((37.34319, 38.60165), abs=1e-5)
    np.testing.assert_allclose(chance, Outbreak.of(parameters).final_size_distribution(), atol=1e-9)
    assert cube.lost_probability < 1e-9
    assert cube.outputs_left_out == "peak_I peak_day"


def test_master_handles_a_population_of_a_thousand():
    parameters = {"beta": 0.4, "gamma": 0.2, "N": 1000, "I0": 3}
    keys = {"parameters": parameters, "series": [], "time": {"stop": 200}}
    cube = epiflow.run("sir", engine="master", **keys)
    exact = Outbreak.of(parameters).final_size_distribution() @ np.arange(998)
    assert cube.final_size == pytest.approx(exact, rel=1e-6)


@pytest.mark.parametrize("engine", ["gillespie", "master"])
def test_a_rate_that_starts_late_and_a_pulse_shorter_than_the_step(engine):
    keys = {"engine": engine, "replicates": 4096, "series": []}
    late = epiflow.run(ARRIVALS, parameters={"late": 2}, time={"step": 0.03}, **keys)
    assert late.before == 0
    assert_within_errors(late.first, 10.5, late.first_se, 0.002)
    assert_within_errors(late.total, 20, late.total_se, 1e-7)
    burst = epiflow.run(ARRIVALS, parameters={"burst": 500}, **keys)
    assert_within_errors(burst.total, 5, burst.total_se, 1e-7)


@pytest.mark.parametrize(("engine", "step"), [("gillespie", 4), ("master", 0.25)])
def test_a_weekly_cycle_gives_a_poisson_count(engine, step):
    keys = {"parameters": {"cycle": 3}, "replicates": 8192, "time": {"step": step}}
    cube = epiflow.run(ARRIVALS, engine=engine, **keys)
    angle = 2 * np.pi / 7
    expected = 3 * (cube.time + (1 - np.cos(angle * cube.time)) / angle)
    assert_within_errors(cube.X, expected, cube.X_se, 1e-4)
    assert_within_errors(cube.X_sd, np.sqrt(expected), cube.X_se, 1e-4)


def test_events_follow_coloured_noise_between_steps():
    cube = epiflow.run(ARRIVALS, engine="gillespie", parameters={"sigma": 2}, replicates=16384)
    # The rate is 4ξ², whose covariance at a lag u is 32·exp(−2u/τ).
    variance = 80 + 2 * quad(lambda u: (20 - u) * 32 * np.exp(-2 * u / 3), 0, 20)[0]
    assert_within_errors(cube.total, 80, cube.total_se)
    assert_within_errors(cube.total_sd, np.sqrt(variance), 1.5 * cube.total_se)


def test_a_record_is_the_state_before_the_next_event():
    parameters = {"I0": 1, "beta": 0, "gamma": 0.001}
    keys = {"parameters": parameters, "time": {"stop": 2}, "replicates": 20_000}
    cube = epiflow.run("sir", engine="gillespie", **keys).sel(time=1)
    assert_within_errors(cube.I, np.exp(-0.001), cube.I_se)
    assert cube.I_se > 0


@pytest.mark.parametrize("engine", ["gillespie", "master"])
def test_the_chance_and_time_of_extinction(engine):
    keys = {"parameters": {"X0": 3}, "extinction": "X", "replicates": 8192, "series": []}
    cube = epiflow.run(BIRTH_DEATH, engine=engine, time={"stop": 20, "step": 0.05}, **keys)

    def extinct(t):
        return (1 - np.exp(-0.1 * t)) ** 3

    mean_time = 20 - quad(extinct, 0, 20)[0] / extinct(20)
    probability, error = cube.extinction_probability, cube.extinction_probability_se
    assert_within_errors(probability, extinct(20), error, 1e-9)
    assert_within_errors(cube.extinction_time, mean_time, cube.extinction_time_se, 1e-4)


def test_awkward_rates_of_noise_and_a_rate_of_minus_zero(model_file):
    model = model_file(
        "time: {stop: 100}\n"
        "parameters: {p: 0, tau: 1}\n"
        "compartments: {X: 0}\n"
        "noise: {xi: {kind: ou, tau: tau}}\n"
        "transitions: {arrival: {to: X, rate: -log(1 - p) / (1 + abs(xi))}}\n"
        "outputs: {total: final(X)}\n"
    )
    cube = epiflow.run(model, engine="gillespie", grid={"p": [0, 1 - np.exp(-2)], "tau": [0, 1]})
    mean = 2 * quad(lambda x: np.exp(-x * x / 2) / np.sqrt(2 * np.pi) / (1 + x), 0, np.inf)[0]
    assert_within_errors(cube.total, [[0, 0], [200, 200 * mean]], cube.total_se)


def test_the_sampled_final_size_distribution_is_the_exact_one():
    parameters = {"beta": 0.2, "gamma": 0.1, "N": 20, "I0": 1}
    keys = {"parameters": parameters, "density": "final_size", "replicates": 8192}
    exact = Outbreak.of(parameters).final_size_distribution()
    cube = epiflow.run("sir", engine="gillespie", time={"step": 50}, **keys)
    assert_within_errors(cube.density, exact, np.sqrt(exact / 8192))
