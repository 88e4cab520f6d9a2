import numpy as np
import pandas as pd
import pytest
from scipy import stats

from epiflow import EpiflowError
from epiflow.inference.config import FitConfig
from epiflow.inference.solve import solve
from epiflow.workflow.config import load_fit

from exact_likelihoods import (
    LINEAR,
    SMALL,
    SMALL_CASES,
    STATES,
    fit,
    forward,
    kalman,
    linear_path,
    problem,
    small_day,
)
from support import MODELS, assert_within_errors

NEW = {"column": "y", "as": "incidence"}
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


def test_a_chance_that_changes_at_a_report_is_read_at_its_very_time(tmp_path):
    """Forty-nine steps of 1/49 end just short of 1."""
    keys = {
        "engine": "sde",
        "time": {"step": "1/49"},
        "parameters": {"sigma": 1e-9},
        "particles": 2,
    }
    match = {"X": {"column": "y", "scatter": 1, "chance": "0.5 if t >= 1 else 1"}}
    np.testing.assert_allclose(
        fit(tmp_path, LINEAR, {"y": [500, 500]}, match=match, **keys).fitted, 500
    )


@pytest.mark.parametrize("keys", [{"estimate": {"inflow": [1, 900]}}, {"engine": "sde"}])
def test_a_fit_is_named_by_the_definitions_that_its_reports_use(tmp_path, keys):
    match = {"X": {"column": "y", "scatter": "spread"}}
    models = (LINEAR.replace("define: {", f"define: {{spread: {x} * X, ") for x in (1, 2, "2.0"))
    first, second, same = (
        problem(tmp_path, x, {"y": [1, 2, 3]}, match=match, **keys).digest for x in models
    )
    assert first != second == same


def test_years_with_few_digits_keep_their_first_report(tmp_path):
    counts = {"t": 1950 + (7 * np.arange(1, 6) / 365.25).round(5), "y": np.ones(5)}
    keys = {"time": {"start": 1950.00002}, "match": {"departure": NEW}}
    assert len(problem(tmp_path, LINEAR, counts, **keys).report_times) == 5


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


CONSETT = {
    "model": str(MODELS / "consett.yaml"),
    "engine": "binomial",
    "time": {"step": "1/7"},
    "data": {"path": "consett_cases.csv", "date": "week", "until": 42},
    "match": {"rho * recovery": {"column": "cases", "as": "incidence", "scatter": 10}},
    "likelihood": "negative_binomial",
}
LONDON = {
    "model": "london.yaml",
    "engine": "binomial",
    "data": {"path": "london_cases.csv", "date": "time"},
    "match": {
        "rho * recovery": {
            "column": "cases",
            "as": "incidence",
            "scatter": "sqrt(expected * (1 - rho + psi**2 * expected))",
        }
    },
    "likelihood": "rounded_normal",
}


def measles(outside_data, keys):
    return solve(load_fit(FitConfig.check(keys), [outside_data / "measles", MODELS]))


def test_consett_gives_pomps_value_and_terms(outside_data):
    result = measles(outside_data, CONSETT | {"particles": 20_000, "replicates": 10})
    assert_within_errors(result.log_likelihood, -104.35, result.log_likelihood_se, 0.025)
    expected = pd.read_csv(outside_data / "measles/consett_expected_terms.csv")
    assert_within_errors(result.log_likelihood_term, expected.cond_loglik, 2 * expected.se, 0.001)
    assert not result.warnings


@pytest.mark.parametrize("particles", [2000, 100_000])
def test_consett_far_from_its_maximum_is_not_to_be_trusted(outside_data, particles):
    values = {"beta": 15, "rho": 0.5, "eta": 0.06, "gamma": 0.5}
    result = measles(
        outside_data, CONSETT | {"parameters": values, "particles": particles, "replicates": 4}
    )
    assert "cannot be trusted" in result.warnings


def test_a_search_on_consett_reaches_the_top_from_wide_ranges(outside_data):
    ranges = {"beta": [1, 80], "rho": [0.01, 0.9], "eta": [0.01, 0.99]}
    result = measles(outside_data, CONSETT | {"estimate": ranges, "starts": 4})
    beta, rho, eta = result.estimate.to_numpy()
    assert result.log_likelihood > -104.6
    np.testing.assert_allclose([beta * eta, rho * eta], [2.22, 0.034], rtol=0.06)


def test_london_gives_pomps_value(outside_data):
    result = measles(outside_data, LONDON | {"particles": 3000, "replicates": 4, "series": "I"})
    assert result.sizes["time"] == 730
    assert_within_errors(result.log_likelihood, -3801.6, result.log_likelihood_se, 0.5)
    expected = pd.read_csv(outside_data / "measles/london_expected_terms.csv")
    assert np.median(np.abs(result.log_likelihood_term - expected.cond_loglik)) < 0.03


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"engine": None, "particles": 100}, "`particles` needs an engine with noise"),
        ({"engine": "sde"}, "engine: the model has no noise"),
        ({"chains": 2}, "`chains` goes with `method: posterior`"),
        ({"method": "posterior"}, "a posterior needs `estimate`"),
        ({"estimate": {"beta": {"prior": "gamma", "mean": 1, "sd": 1}}}, "add `method: posterior`"),
        ({"estimate": {"rho": [0.1, 2]}}, "the chance is 2.*from 0 to 1"),
        ({"estimate": {"k": [1, 2]}}, "estimate.k: unknown parameter"),
        ({"match": {"infection": NEW}}, "match.infection: say how likely"),
        ({"match": {"infection": NEW | {"chance": "rh"}}}, "chance: unknown name 'rh'"),
        ({"match": {"rho * infection": NEW | {"scatter": 1}}}, "scatter: binomial has no scatter"),
        ({"match": {"rho * infection": NEW | {"chance": 0.5}}}, "its factor is 0.7.*`chance`"),
        ({"estimate": {"rho": {"prior": "gamma", "scale": 1}}}, "1 over it as `rate`"),
        ({"estimate": {"rho": {"prior": "beta", "a": 1, "b": 1, "range": [5, 9]}}}, "its `range`"),
        ({"likelihood": "normal"}, "nothing is estimated, so give its `scatter`"),
        ({"likelihood": "normal", "match": {"I": {"column": "y", "scatter": -1}}}, "above 0"),
        ({"likelihood": "poisson", "match": {"I": {"column": "y", "chance": 50}}}, "from 0 to 1"),
        ({"estimate": {"gamma": [-1, 1]}}, "if gamma is to be positive"),
        ({"series": "J"}, "series: unknown name 'J'"),
        ({"time": {"stop": 1}}, "time.stop: this leaves"),
        ({"time": {"every": 1}}, "no use for `time.every`"),
    ],
)
def test_bad_keys_are_refused_with_their_cure(tmp_path, keys, message):
    usual = {"engine": "gillespie", "likelihood": "binomial", "match": {"rho * infection": NEW}}
    with pytest.raises(EpiflowError, match=message):
        problem(tmp_path, SMALL, {"y": SMALL_CASES}, **usual | keys)


@pytest.mark.parametrize(
    "quantity", ["rho * recovery", "recovery * 0.7", "(recovery + infection) / (1 / rho)"]
)
def test_a_scaled_running_total_counts_from_the_start_too(tmp_path, quantity):
    counts = {"t": np.arange(6), "y": 10 + 1.4 * -np.expm1(-0.25 * np.arange(6))}
    keys = {"parameters": {"beta": 0}, "estimate": {"gamma": [0.1, 1]}, "starts": 2}
    result = fit(tmp_path, SMALL, counts, match={quantity: "y"}, **keys)
    assert result.estimate.item() == pytest.approx(0.25, rel=1e-5)
    assert "the total at t = 0, 10, is subtracted" in result.warnings


@pytest.mark.parametrize(
    ("times", "totals", "warning"),
    [
        ([1, 2, 3, 4], [113, 127, 135, 140], "taken to be 0 at t = 0, though it is 113"),
        ([1, 2, 3, 4], [13, 27, 35, 40], ""),
        ([-1, 1, 3, 5], [80, 113, 127, 135], "that of t = -1, 80, is subtracted"),
    ],
)
def test_a_running_total_with_no_row_at_the_start_says_what_it_assumes(
    tmp_path, times, totals, warning
):
    seen = problem(
        tmp_path, SMALL, {"t": times, "y": totals}, match={"rho * recovery": "y"}
    ).observations
    assert [warning in note for note in seen.notes] == [True] * bool(warning)


def test_fractions_of_a_count_are_warned_of(tmp_path):
    for counts, is_doubtful in (([1, 2, 1], False), ([1, 2.5, 1], True)):
        result = fit(tmp_path, SMALL, {"y": counts}, match={"I": "y"}, likelihood="poisson")
        assert ("are not whole" in result.warnings) == is_doubtful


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


def test_a_changing_factor_on_new_cases_is_warned_of(tmp_path):
    for quantity, is_doubtful in (("(1 + t) * recovery", True), ("rho * recovery / 2", False)):
        result = fit(tmp_path, SMALL, {"y": SMALL_CASES}, match={quantity: NEW})
        assert ("move it to `chance`" in result.warnings) == is_doubtful


def test_a_divisor_is_a_chance_too(tmp_path):
    keys = {"likelihood": "binomial", "engine": "gillespie", "particles": 256, "replicates": 2}
    halves = (
        fit(tmp_path, SMALL, {"y": SMALL_CASES}, match={x: NEW}, **keys)
        for x in ("infection / 2", "0.5 * infection")
    )
    assert len({x.log_likelihood.item() for x in halves}) == 1
