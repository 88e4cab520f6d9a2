import runpy

import numpy as np
import pytest
from scipy import optimize, stats

from epiflow.inference.climbing import Summit, Surface
from epiflow.inference.iterated_filtering import search
from epiflow.inference.profiles import profile, read
from epiflow.inference.target import Target

from exact_likelihoods import LINEAR, fit, kalman, linear_path, problem
from support import ROOT

TIMES = np.arange(1.0, 81)
RANGES = {"sigma": [1, 100], "tau": [0.3, 100]}
KEYS = {"engine": "sde", "time": {"step": 0.5}, "match": {"X": {"column": "y", "scatter": 15}}}


def linear_counts(seed):
    generator = np.random.default_rng(seed)
    return linear_path(TIMES, generator)[0] + generator.normal(0, 15, len(TIMES))


def exact_profile(counts, name, value):
    [other] = RANGES.keys() - {name}

    def cost(logarithm):
        return -kalman(TIMES, counts, 15, **{name: value, other: np.exp(logarithm)})[0].sum()

    # Along tau there may be two hills.
    grid = np.linspace(*np.log(RANGES[other]), 13)
    best = np.argmin([cost(x) for x in grid[1:-1]])
    return -optimize.minimize_scalar(
        cost, bounds=grid[[best, best + 2]], options={"xatol": 0.01}
    ).fun


def test_the_estimate_and_the_intervals_are_those_of_kalmans_filter(tmp_path):
    counts = linear_counts(1)
    result = fit(tmp_path, LINEAR, {"y": counts}, estimate=RANGES, starts=3, **KEYS)
    top = -optimize.minimize_scalar(
        lambda x: -exact_profile(counts, "sigma", x), bounds=(5, 30), options={"xatol": 0.05}
    ).fun
    values = result.estimate.to_series().to_dict()
    assert kalman(TIMES, counts, 15, **values)[0].sum() > top - 0.1
    for name in RANGES:
        one = result.sel(parameter=name)
        ends = {one.lower.item(), one.upper.item()}
        assert all(top - exact_profile(counts, name, x) < 1.92 for x in ends & {*RANGES[name]})
        falls = [top - exact_profile(counts, name, x) for x in ends - {*RANGES[name]}]
        # The error of a fall is that of two points of the profile.
        np.testing.assert_allclose(
            falls, 1.92, atol=3 * np.sqrt(2) * one.profile_se.median().item()
        )
    assert result.warnings.startswith("the data do not limit tau on its upper side")
    assert "times tau, and then its interval tends to lie too low" in result.notes


@pytest.mark.parametrize("engine", ["sde", "langevin", "binomial", "gillespie"])
def test_iterated_filtering_alone_comes_near_the_truth_under_each_engine(tmp_path, engine):
    """With parameters of a rate, a starting value, a noise, an event and the reports."""
    model = """
    time: {step: 0.5}
    parameters: {inflow: 1, X0: 1, tau: 1, when: 1}
    compartments: {X: round(X0)}
    noise: {xi: {kind: ou, tau: tau}}
    transitions:
      arrival: {to: X, rate: inflow * exp(0.05 * xi)}
      departure: {from: X, rate: 0.1 * X}
    events: {cull: {at: when, set: {X: round(X / 2)}}}
    """
    truth = {"inflow": 20, "X0": 600, "tau": 5, "when": 20.5, "sd": 4}
    ranges = {
        "inflow": [2, 100],
        "X0": [100, 2000],
        "tau": [1, 20],
        "when": [12, 28],
        "sd": [1, 50],
    }
    keys = {"data": None, "synthetic": {"truth": truth, "reports": 40}, "particles": 1000}
    match = {"X": {"column": "y", "scatter": "sd"}}
    target = Target(
        problem(tmp_path, model, {"y": [1]}, engine=engine, estimate=ranges, match=match, **keys)
    )
    with np.errstate(all="ignore"):
        trace = search(target, 0, np.random.default_rng(1), lambda _: None)
    inflow, start, _, when, sd = target.scales.values(trace.places[-1])
    np.testing.assert_allclose([inflow, start], [20, 600], rtol=0.2)
    assert 19.5 <= when <= 21
    assert 1.5 < sd < 8


def bent(noise, generator):
    """A ridge along a parabola, whose profile in the first parameter is a normal one."""

    def heights(places):
        x, y, *others = (places - 0.5).T
        exact = -((x / 0.1) ** 2 + ((y - 2 * x**2) / 0.01) ** 2) / 2
        exact -= np.square(np.diff([x, *others], axis=0) / 0.003).sum(axis=0) / 2
        return exact + generator.normal(-(noise**2) / 2, noise, len(x))

    return Surface(heights, noise, generator)


@pytest.mark.parametrize(("noise", "size"), [(0.05, 3), (0.4, 3), (1, 3), (0.3, 9)])
def test_profiles_follow_a_bent_ridge_and_cover_despite_their_noise(noise, size):
    generator, widths = np.random.default_rng(1), []
    for _ in range(20):
        surface = bent(noise, generator)
        top = surface.climb(Summit(np.full(size, 0.53), 0.02 * np.eye(size)), (15, 40), size + 1)
        ends = read(profile(surface, top, 0, lambda _: None), 0).ends
        widths += [(0.5 - ends[0]) / 0.1, (ends[1] - 0.5) / 0.1]
    # How often intervals of these widths would hold the truth.
    assert 0.93 < np.mean(2 * stats.norm.cdf(widths) - 1) < 0.97


@pytest.mark.parametrize("method", ["maximum", "posterior"])
def test_intervals_for_the_noise_of_synthetic_outbreaks_cover_the_truth(method):
    """A small version of the benchmark."""
    study = runpy.run_path(ROOT / "benchmarks/noise_coverage.py")
    keys = {"starts": 1, "particles": 512} | ({"draws": 150} if method == "posterior" else {})
    fits = [study["fitted"](seed, method, days=70, **keys) for seed in range(6)]
    missed = np.count_nonzero([study["misses"](x)[1:] for x in fits])
    assert missed <= stats.binom.isf(0.001, 12, 0.05)
    # Nor by being as wide as the range, which spans a factor of 50.
    assert np.median([x.upper[1] / x.lower[1] for x in fits]) < 6


def test_a_second_hill_is_told_of(tmp_path):
    model = LINEAR.replace("inflow + sigma", "200 + (inflow - 20)**2 + sigma")
    keys = KEYS | {"parameters": {"sigma": 3}, "estimate": {"inflow": [5, 35]}, "particles": 500}
    result = fit(tmp_path, model, {"y": np.full(20, 1000.0)}, starts=6, **keys)
    assert "the counts fit about as well at inflow" in result.warnings
    np.testing.assert_allclose([result.lower, result.upper], [[10], [30]], atol=0.5)


def test_a_parameter_that_the_data_cannot_see_is_said_to_be_so(tmp_path):
    keys = KEYS | {
        "parameters": {"sigma": 0.01},
        "estimate": {"tau": [1, 10], "inflow": [305, 400]},
    }
    result = fit(tmp_path, LINEAR, {"y": np.full(20, 1000.0)}, starts=2, **keys)
    assert "cannot identify tau" in result.warnings
    assert "inflow sits on its lower bound" in result.warnings
    assert [result.lower[0], result.upper[0]] == [1, 10]
