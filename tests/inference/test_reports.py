"""How a fit's keys turn counts into reports, and what they refuse."""

import numpy as np
import pytest

from epiflow import EpiflowError

from exact_likelihoods import (
    LINEAR,
    NEW,
    SMALL,
    SMALL_CASES,
    fit,
    problem,
)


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
