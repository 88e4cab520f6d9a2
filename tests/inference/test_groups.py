"""Fits of models with strata, dates and events. The counts are synthetic."""

import numpy as np
import pytest
import xarray
import yaml
from scipy.integrate import solve_ivp

import epiflow
from epiflow.inference.config import FitConfig
from epiflow.inference.solve import solve
from epiflow.workflow.config import load_fit

from support import assert_within_errors

MODEL = """
time: {origin: 2021-01-01, start: 4, stop: 80, units: day}
strata: {age: [young, adult, old]}
parameters:
  N: {over: age, value: [2e5, 6e5, 2e5]}
  C: {over: [age, age], value: [[9, 4, 1], [2, 7, 1], [1, 3, 2]]}
  risk: {over: age, value: 1}
  cut: 0
compartments: {S: {over: age, value: N - 50}, I: {over: age, value: 50}}
variables: {closed: 0}
transitions:
  infection: {from: S, to: I, rate: 0.03 * (1 - closed) * risk * S * (C @ (I / N))}
  recovery: {from: I, rate: I / 5}
events: {close: {at: 2021-02-01, set: {closed: cut}}}
outputs: {attack: final(infection) / N}
"""
FIT = {
    "model": "m.yaml",
    "data": "cases.csv",
    "match": {"infection": {"column": "cases", "as": "incidence"}},
    "estimate": {'risk["old"]': [0.2, 4], "C_scale": [0.5, 2], "cut": [0.01, 0.9]},
    "likelihood": "poisson",
    "starts": 4,
}


def counts():
    people, contacts = np.array([2e5, 6e5, 2e5]), np.array([[9, 4, 1], [2, 7, 1], [1, 3, 2]])

    def slope(t, y):
        new = 0.03 * (0.6 if t > 31 else 1) * np.array([1, 1, 1.7]) * y[:3]
        new *= 1.2 * contacts @ (y[3:] / people)
        return [*-new, *(new - y[3:] / 5)]

    days = np.arange(4, 61)
    left = solve_ivp(slope, (4, 60), [*people - 50, 50, 50, 50], t_eval=days, rtol=1e-10).y[:3]
    new = np.random.default_rng(2).poisson(-np.diff(left))
    rows = [
        f"{np.datetime64('2021-01-01') + day},{label},{new[i, j]}"
        for j, day in enumerate(days[1:])
        for i, label in reversed(list(enumerate(["Young", "Adult", "Old"])))
    ]
    return "\n".join(["date,group,cases", *rows])


def test_entries_and_scales_are_found_from_a_long_table_and_reach_a_study(project):
    project.configure(MODEL, "m.yaml")
    project.configure(counts(), "cases.csv")
    studies = {"s": {"model": "m.yaml", "parameters_from": "f", "figures": False, "series": []}}
    project.configure(yaml.dump({"fits": {"f": FIT}, "studies": studies}, sort_keys=False))
    project.snakemake()
    fit = xarray.load_dataset(project.folder / "results/fits/f.nc")
    assert fit.quantity.values.tolist() == [f"infection[{x}]" for x in ("young", "adult", "old")]
    assert_within_errors(fit.estimate, [1.7, 1.2, 0.4], (fit.upper - fit.lower) / 3.92)
    assert ((fit.upper - fit.lower) < 0.05).all()
    given = dict(zip(fit.parameter.values.tolist(), fit.estimate.values.tolist(), strict=True))
    expected = epiflow.run(project.folder / "m.yaml", parameters=given).attack
    np.testing.assert_allclose(project.cube("s").attack, expected, rtol=1e-9)


def test_some_groups_may_be_matched_and_strange_labels_are_refused(model_file, tmp_path):
    model_file(MODEL, "m.yaml")
    model_file(counts().replace("Old", "75+"), "cases.csv")
    with pytest.raises(
        epiflow.EpiflowError, match=r"has '75\+', which age lacks.*'young', 'adult'"
    ):
        load_fit(FitConfig.check(FIT), [tmp_path])
    how = FIT["match"]["infection"]
    match = {
        "infection": how | {"where": {"group": ["young"]}},
        'infection["old"]': how | {"where": {"group": "75+"}},
    }
    fit = solve(load_fit(FitConfig.check(FIT | {"match": match}), [tmp_path]))
    assert_within_errors(fit.estimate, [1.7, 1.2, 0.4], (fit.upper - fit.lower) / 3.92)
    assert "no counts for 'infection[adult]'" in fit.warnings


ARRIVALS = """
time: {origin: 2020-03-02, stop: 28, units: day}
parameters: {share: 1}
inputs: {visits: {file: weeks.csv, column: rate, between: steps}}
compartments: {X: 0}
transitions: {arrival: {to: X, rate: share * visits}}
"""
WEEKS = {
    "model": "m.yaml",
    "data": "weeks.csv",
    "match": {"arrival": {"column": "n", "as": "incidence"}},
    "estimate": {"share": [0.1, 2]},
    "likelihood": "poisson",
    "starts": 2,
}


def test_a_week_is_the_same_days_for_counts_and_for_inputs(model_file, tmp_path):
    model_file(ARRIVALS, "m.yaml")
    rows = [f"2020-W{10 + i},{x},{7 * x / 2}" for i, x in enumerate([100, 900, 20, 400])]
    model_file("\n".join(["week,rate,n", *rows]), "weeks.csv")
    fit = solve(load_fit(FitConfig.check(WEEKS), [tmp_path]))
    assert fit.time.values.tolist() == [7, 14, 21, 28]
    np.testing.assert_allclose(fit.fitted, fit.observed, rtol=1e-6)


def test_dates_cannot_be_placed_on_a_clock_of_years_without_an_origin(model_file, tmp_path):
    text = """
    time: {start: 2019, stop: 2024, units: year}
    parameters: {share: 1}
    compartments: {X: 0}
    transitions: {arrival: {to: X, rate: share}}
    """
    model_file(text.replace("2019", "2021.5"), "m.yaml")
    model_file("year,n\n2020,1\n2021,2\n2022,1\n2023,1", "weeks.csv")
    with pytest.raises(epiflow.EpiflowError, match=r"data: the file goes by dates.*`origin: 0`"):
        load_fit(FitConfig.check(WEEKS), [tmp_path])
