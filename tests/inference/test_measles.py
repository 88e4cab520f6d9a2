"""Published counts of measles, against the values of pomp."""

import numpy as np
import pandas as pd
import pytest

from epiflow.inference.config import FitConfig
from epiflow.inference.solve import solve
from epiflow.workflow.config import load_fit

from support import MODELS, assert_within_errors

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
