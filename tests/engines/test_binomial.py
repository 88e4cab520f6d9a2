"""The `binomial` engine, against the chain that it should sample."""

import numpy as np
import pytest
from scipy import stats

import epiflow

from support import assert_within_errors, study

COARSE = pytest.mark.filterwarnings("ignore:.*lengthens the wait")
SIR = """
engine: binomial
time: {stop: 30}
parameters: {N: 60, beta: 0.8, gamma: 0.25}
compartments: {S: N - 2, I: 2, R: 0}
transitions:
  infection: {from: S, to: I, rate: beta * S * I / N}
  recovery: {from: I, to: R, rate: gamma * I}
outputs: {size: final(infection), left: final(S + I + R)}
"""


@COARSE
def test_a_small_outbreak_has_the_distribution_of_the_chain(model_file):
    people, step, size = 60, 0.5, np.arange(61)
    chances = np.zeros((61, 61))
    chances[58, 2] = 1
    for _ in range(20):
        later = np.zeros((122, 122))
        for s, i in np.argwhere(chances > 1e-14):
            stay = stats.binom.pmf(size[: i + 1], i, np.exp(-0.25 * step))
            new = stats.binom.pmf(size[: s + 1], s, -np.expm1(-0.8 * step * i / people))
            for k in np.flatnonzero(new > 1e-14):
                later[s - k, k : k + i + 1] += chances[s, i] * new[k] * stay
        chances = later[:61, :61]
    runs, time = 40_000, {"stop": 10, "step": step}
    bins = {"of": "size", "range": {"size": [0, 58]}}
    cube = epiflow.run(model_file(SIR), time=time, replicates=runs, density=bins)
    expected = chances.sum(axis=1)[58::-1]
    assert_within_errors(cube.density, expected, np.sqrt(expected * (1 - expected) / runs) + 1e-5)
    assert (cube.left, cube.left_sd) == (60, 0)


@COARSE
@pytest.mark.parametrize("people", [50, 1e10])
def test_ways_out_are_multinomial_and_arrivals_poisson(model_file, people):
    text = """
    parameters: {N: 1}
    compartments: {X: N, A: 0, B: 0, C: 0, D: 0}
    transitions:
      a: {from: X, to: A, rate: 0.2 * X}
      b: {from: X, to: B, rate: 0.5 * X}
      c: {from: X, to: C, rate: 0.3 * X}
      d: {to: D, rate: 0.1 * N}
    outputs: {A1: final(A), B1: final(B), C1: final(C), D1: final(D), AB: final(A + B)}
    """
    runs = 20_000
    keys = {"parameters": {"N": people}, "time": {"stop": 2, "step": 2}, "replicates": runs}
    cube = epiflow.run(model_file(text), engine="binomial", series=[], **keys)
    for name, share in {"A1": 0.2, "B1": 0.5, "C1": 0.3, "AB": 0.7, "D1": None}.items():
        exact = stats.binom(people, share * -np.expm1(-2)) if share else stats.poisson(0.2 * people)
        assert_within_errors(cube[name], exact.mean(), exact.std() / np.sqrt(runs))
        assert_within_errors(cube[f"{name}_sd"], exact.std(), exact.std() / np.sqrt(1.9 * runs))


@COARSE
@pytest.mark.parametrize("engine", ["binomial", "sde", "langevin"])
@pytest.mark.parametrize("sigma", [0.1, 0.8])
def test_gamma_noise_gives_the_survival_of_its_process(model_file, engine, sigma):
    """The noise's integral is a gamma variate, whose Laplace transform is known."""
    text = f"""
    time: {{stop: 4, step: 0.1}}
    compartments: {{X: 1e9}}
    noise: {{xi: {{kind: gamma, sigma: {sigma}}}}}
    transitions: {{death: {{from: X, rate: 0.2 * xi * X}}}}
    outputs: {{alive: final(X) / 1e9, squared: (final(X) / 1e9)**2}}
    """
    cube = epiflow.run(model_file(text), engine=engine, replicates=20_000, series=[])
    for name, rate in (("alive", 0.2), ("squared", 0.4)):
        expected = (1 + rate * sigma**2) ** (-4 / sigma**2)
        assert_within_errors(cube[name], expected, cube[f"{name}_se"])
    assert epiflow.run(model_file(text), engine="ode").alive == pytest.approx(np.exp(-0.8))


def test_the_default_step_suits_the_rates_and_not_the_grid(model_file):
    path = model_file(SIR)
    keys = {"time": {"stop": 5000}, "parameters": {"N": 1e6, "beta": 0.4}}
    assert study(path, **keys).task.clock.step == 0.05
    assert study(path, **keys, grid={"gamma": [0.1, 9]}).task.clock.step == 0.05
    keys["time"] = {"stop": 400}
    keys["parameters"] |= {"N": 1e9}
    seeded = model_file(SIR.replace("N - 2, I: 2", "N - 1e5, I: 1e5"), "seeded.yaml")
    exact = epiflow.run(seeded, engine="ode", **keys)["size"].item()
    assert epiflow.run(seeded, replicates=8, series=[], **keys)["size"].item() == pytest.approx(
        exact, rel=0.01
    )


def test_a_long_step_warns_and_step_check_measures_its_bias(model_file):
    path = model_file(SIR.replace("N - 2, I: 2", "N - 1e4, I: 1e4"))
    keys = {"parameters": {"N": 1e7, "beta": 0.4}, "time": {"stop": 300, "step": 1}, "series": []}
    with pytest.warns(epiflow.EpiflowWarning) as caught:
        cube = epiflow.run(path, step_check=True, replicates=64, **keys)
    assert "lengthens the wait in I by up to 13%" in cube.warnings
    assert "time.step: 0.05" in cube.warnings
    assert any("bias of the step" in str(x.message) for x in caught)
    bias = cube["size"] - epiflow.run(path, engine="ode", **keys)["size"]
    assert cube.size_step_bias == pytest.approx(bias.item(), rel=0.1)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("from: I, to: R,", "change: {I: -2, R: 2},", "takes more. Try `engine: gillespie`"),
        ("I: 2,", "I: 2.5,", "I starts at 2.5, which round"),
        ("gamma * I}", "(gamma + xi) * I}\nnoise: {xi: white}", "unlike noise of kind gamma"),
    ],
)
def test_what_it_cannot_run_is_refused(model_file, old, new, message):
    with pytest.raises(epiflow.EpiflowError, match=message):
        study(model_file(SIR.replace(old, new)))


@pytest.mark.parametrize("engine", ["gillespie", "master", "fokker_planck"])
def test_gamma_noise_is_refused_where_it_has_no_meaning(model_file, engine):
    text = SIR.replace("gamma * I}", "gamma * xi * I}\nnoise: {xi: {kind: gamma, sigma: 0.1}}")
    with pytest.raises(epiflow.EpiflowError, match="gamma noise"):
        study(model_file(text), engine=engine)


def test_a_rate_that_turns_negative_is_named(model_file):
    text = SIR.replace("gamma * I}", "gamma * I * (3.5 - R)}")
    with pytest.warns(epiflow.EpiflowWarning, match="rate of recovery became negative"):
        assert np.isnan(epiflow.run(model_file(text), time={"step": 0.01})["size"])
