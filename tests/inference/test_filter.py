"""The particle filter, against likelihoods that are known exactly."""

import numpy as np
import pytest
from scipy import stats

from exact_likelihoods import (
    LINEAR,
    NEW,
    SMALL,
    SMALL_CASES,
    STATES,
    fit,
    forward,
    kalman,
    linear_path,
    small_day,
)
from support import assert_within_errors

MANY = {"particles": 5000, "replicates": 24}
TIMES = np.arange(1.0, 41)


def assert_matches(result, terms, slack=0.0):
    """`slack` allows for the step, or for an approximation."""
    total, error = result.log_likelihood, result.log_likelihood_se
    assert 0 < error < 0.1
    assert_within_errors(total, terms.sum(), error, slack)
    assert_within_errors(result.log_likelihood_term, terms, error, slack)
    assert result.log_likelihood_term.sum() == pytest.approx(total)
    assert "trusted" not in result.warnings


@pytest.mark.parametrize("rough", [0, 15])
def test_a_linear_model_matches_kalmans_filter(tmp_path, rough):
    generator = np.random.default_rng(1)
    times = np.cumsum(generator.uniform(0.3, 2, 40))  # off the grid of steps
    counts = linear_path(times, generator, rough=rough)[0] + generator.normal(0, 15, 40)
    counts[[0, 7, 8, 20]] = np.nan
    keys = {
        "engine": "sde",
        "parameters": {"rough": rough},
        "match": {"X": {"column": "y", "scatter": 15}},
    }
    result = fit(tmp_path, LINEAR, {"t": times, "y": counts}, **keys, **MANY)
    terms, means, deviations = kalman(times, counts, 15, rough=rough)
    assert_matches(result, terms)
    np.testing.assert_allclose(result.time, times[~np.isnan(counts)])
    hidden = result.sel(state=["X", "xi"]).transpose("time", ...)
    # In all, the filters that give the bands have at least so many effective particles.
    error = deviations / np.sqrt(result.particle_ess.to_numpy()[:, None])
    assert_within_errors(hidden.filtered, means, error)
    assert_within_errors(hidden.filtered_sd, deviations, error)
    assert_within_errors(hidden.filtered_upper, means + 1.96 * deviations, 2.7 * error)
    assert result.state[0] == "arrivals"
    np.testing.assert_allclose(result.filtered[0], 300 + 12 * hidden.filtered[:, 1])


def test_incidence_with_gaps_matches_kalmans_filter_and_its_predictions(tmp_path):
    generator = np.random.default_rng(2)
    counts = linear_path(TIMES, generator)[1] + generator.normal(0, 5, 40)
    counts[[4, 5, 30]] = np.nan
    result = fit(
        tmp_path,
        LINEAR,
        {"y": counts},
        engine="sde",
        match={"departure": NEW | {"scatter": 5}},
        **MANY,
    )
    terms = kalman(TIMES, counts, 5, seen=2)[0]
    assert_matches(result, terms)
    foreseen = stats.norm.logpdf(result.observed, result.predicted, result.predicted_sd)
    np.testing.assert_allclose(foreseen[0], terms, atol=0.15)


def test_langevin_matches_kalmans_filter_where_the_noise_is_that_of_counting(tmp_path):
    generator, rough = np.random.default_rng(3), np.sqrt(600)
    counts = linear_path(TIMES, generator, sigma=0, rough=rough)[0] + generator.normal(0, 20, 40)
    keys = {
        "engine": "langevin",
        "parameters": {"sigma": 0},
        "match": {"X": {"column": "y", "scatter": 20}},
    }
    # The noise of departures follows X, which varies by 3%.
    assert_matches(
        fit(tmp_path, LINEAR, {"y": counts}, **keys, **MANY),
        kalman(TIMES, counts, 20, sigma=0, rough=rough)[0],
        0.05,
    )


REPORTING = {
    "binomial": ({}, lambda y, n: stats.binom.pmf(y, n, 0.7)),
    "poisson": ({}, lambda y, n: stats.poisson.pmf(y, 0.7 * n)),
    "negative_binomial": (
        {"scatter": "1 + expected"},
        lambda y, n: stats.nbinom.pmf(y, 1 + 0.7 * n, (1 + 0.7 * n) / (1 + 1.4 * n)),
    ),
    "rounded_normal": (
        {"scatter": "sqrt(0.2 + expected / 2)"},
        lambda y, n: np.diff(
            stats.norm.cdf(
                [[y - 0.5 if y else -np.inf], [y + 0.5]], 0.7 * n, np.sqrt(0.2 + 0.35 * n)
            ),
            axis=0,
        )[0],
    ),
}


@pytest.mark.parametrize("likelihood", REPORTING)
@pytest.mark.parametrize(("engine", "step"), [("gillespie", None), ("binomial", 0.25)])
def test_a_small_population_matches_the_forward_algorithm(tmp_path, engine, step, likelihood):
    extra, chance_of = REPORTING[likelihood]
    keys = {"engine": engine, "time": {"step": step}, "likelihood": likelihood}
    result = fit(
        tmp_path, SMALL, {"y": SMALL_CASES}, match={"rho * infection": NEW | extra}, **keys, **MANY
    )
    terms, last = forward(small_day(1.2, 0.35, step), chance_of)
    assert_matches(result, terms)
    states = result.last_state.sel(variable=["S", "I"])[0]
    assert_within_errors(
        states.mean("draw"), last @ STATES, states.std("draw") / np.sqrt(len(states) / 2)
    )


def test_a_triggered_event_belongs_to_its_particle(tmp_path):
    """It halves the contacts for good once few are left to infect, which the state alone tells."""
    model = SMALL.replace("rate: beta", "rate: (1 - closings / 2) * beta")
    model += (
        "variables: {closings: 0}\nevents: {close: {when: S <= 8, set: {closings: closings + 1}}}"
    )
    halved = np.where(STATES[:, :1] <= 8, 0.6, 1.2)
    keys = {
        "engine": "gillespie",
        "likelihood": "binomial",
        "match": {"infection": NEW | {"chance": "rho"}},
    }
    result = fit(tmp_path, model, {"y": SMALL_CASES}, **keys, **MANY)
    assert_matches(result, forward(small_day(halved, 0.35), REPORTING["binomial"][1])[0])


@pytest.mark.parametrize("groups", [2, 40])
def test_independent_groups_add_their_likelihoods(tmp_path, groups):
    """Forty run as loops. Only two have counts, which come from a long table."""
    generator = np.random.default_rng(4)
    inflows = 300 + 10 * np.arange(groups)
    model = f"""
    time: {{step: 0.25}}
    strata: {{place: {groups}}}
    parameters: {{inflow: {{over: place, value: {inflows.tolist()}}}}}
    inputs: {{decay: {{file: decay.csv, hold: true}}}}
    compartments: {{X: {{over: place, value: 1000}}}}
    noise: {{xi: {{kind: ou, tau: 4, over: place}}}}
    transitions:
      arrival: {{to: X, rate: inflow + 12 * xi}}
      departure: {{from: X, rate: decay * X}}
    """
    (tmp_path / "decay.csv").write_text("t,decay\n0,0.3\n5,0.3\n")
    times, used = TIMES[:12], [0, groups - 1]
    counts = [
        linear_path(times, generator, inflow=inflows[i])[0] + generator.normal(0, 20, 12)
        for i in used
    ]
    columns = {"t": np.tile(times, 2), "place": np.repeat(used, 12) + 1, "y": np.ravel(counts)}
    result = fit(
        tmp_path,
        model,
        columns,
        engine="sde",
        match={"X": {"column": "y", "scatter": 20, "by": "place"}},
        particles=4000,
        replicates=12,
    )
    assert_matches(
        result,
        sum(kalman(times, y, 20, inflow=inflows[i])[0] for i, y in zip(used, counts, strict=True)),
    )


def test_reports_that_overlap_each_keep_their_own_interval(tmp_path):
    """With hardly any noise, a filter must give what the noise-free solution does."""
    counts = {
        "t": TIMES[2:],
        "y": 900 + 5 * np.sin(TIMES[2:]),
        "z": np.where(TIMES[2:] % 5, np.nan, 990),
    }
    keys = {
        "parameters": {"sigma": 1e-9, "inflow": 290},
        "data": {"interval": 3},
        "match": {
            "departure": NEW | {"scatter": 20, "chance": "1 - t / 1000"},
            "X": {"column": "z", "scatter": "sqrt(X)"},
        },
    }
    calm, noisy = (
        fit(tmp_path, LINEAR, counts, **keys, **x)
        for x in ({}, {"engine": "sde", "particles": 2, "replicates": 2})
    )
    np.testing.assert_allclose(noisy.log_likelihood_term, calm.log_likelihood_term, atol=1e-5)
    t = TIMES[2:]
    exact = (870 + (1000 - 290 / 0.3) * (np.exp(-0.3 * (t - 3)) - np.exp(-0.3 * t))) * (
        1 - t / 1000
    )
    np.testing.assert_allclose(calm.fitted[0], exact)


def test_gamma_noise_is_filtered_as_its_mean_since_the_last_report(tmp_path):
    """Poisson counts of a gamma rate are negative binomial, and the rate stays gamma."""
    model = """
    compartments: {X: 0}
    noise: {g: {kind: gamma, sigma: 0.5}}
    transitions: {new: {to: X, rate: 20 * g}}
    """
    counts = np.array([12.0, 31, 20, 8, 25])
    result = fit(
        tmp_path,
        model,
        {"y": counts},
        engine="binomial",
        time={"step": 0.25},
        match={"new": NEW | {"chance": 0.5}},
        likelihood="binomial",
        particles=20_000,
        replicates=12,
    )
    assert_matches(result, stats.nbinom.logpmf(counts, 4, 4 / 14))
    np.testing.assert_allclose(result.filtered.sel(state="g"), (4 + counts) / 14, rtol=0.02)
    np.testing.assert_allclose(
        result.filtered.sel(state="new_coefficient"), 20 * (4 + counts) / 14, rtol=0.02
    )


def test_an_outlier_is_named(tmp_path):
    counts = np.where(TIMES == 17, 1400, 1000.0)
    result = fit(
        tmp_path,
        LINEAR,
        {"y": counts},
        engine="sde",
        match={"X": {"column": "y", "scatter": 10}},
        particles=1000,
    )
    assert "collapsed at the report of t = 17:" in result.warnings
    assert "cannot be trusted" in result.warnings
    assert result.particle_ess.idxmin() == 17


def test_an_impossible_count_is_named_and_the_others_keep_their_terms(tmp_path):
    keys = {
        "engine": "gillespie",
        "likelihood": "binomial",
        "match": {"rho * infection": NEW},
        "particles": 500,
    }
    result = fit(tmp_path, SMALL, {"y": [1, 2, 30, 0]}, **keys)
    assert result.log_likelihood == -np.inf
    assert "collapsed at the report of t = 3:" in result.warnings
    assert np.isfinite(result.log_likelihood_term).values.tolist() == [True, True, False, True]


def test_particles_that_fail_are_reported(tmp_path):
    model = LINEAR.replace("decay * X", "decay * X + sqrt(xi + 2)")
    result = fit(
        tmp_path,
        model,
        {"y": np.full(10, 1000.0)},
        engine="sde",
        match={"X": {"column": "y", "scatter": 30}},
        particles=1000,
    )
    assert np.isfinite(result.log_likelihood)
    assert "of the particles failed, from t = 1 on" in result.warnings
    assert "departure" in result.warnings


def test_coefficients_come_in_the_order_of_their_groups(tmp_path):
    model = """
    strata: {age: [young, old]}
    compartments: {I: {over: age, value: 10}}
    noise: {xi: {kind: ou, tau: 1}}
    transitions: {recovery: {from: I, rate: exp(xi) * I}}
    """
    keys = {"engine": "sde", "particles": 64, "replicates": 2, "likelihood": "poisson"}
    result = fit(tmp_path, model, {"y": [7, 3]}, match={"sum(I)": "y"}, **keys)
    assert list(result.state[:2]) == ["recovery_coefficient[young]", "recovery_coefficient[old]"]
