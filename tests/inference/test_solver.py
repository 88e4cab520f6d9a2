"""A fit solves a model as a study does."""

import numpy as np
import pytest

import epiflow
from epiflow.inference.config import FitConfig
from epiflow.inference.solve import solve
from epiflow.workflow.config import load_fit

MODEL = """
time: {{stop: 280, units: day}}
parameters: {{beta: 0.3}}
compartments: {{S: 49990, E: 0, I: 10, R: 0}}
transitions:
  infection: {{from: S, to: E, rate: "beta * {factor} * S * I / 50000"}}
  onset: {{from: E, to: I, rate: {onset}}}
  recovery: {{from: I, to: R, rate: 0.2 * I}}
"""


def fitted(path, tmp_path):
    cube = epiflow.run(path, series="R", time={"every": 7})
    np.savetxt(
        tmp_path / "r.csv", np.c_[cube.time, cube.R][1:], delimiter=",", header="t,R", comments=""
    )
    keys = {"data": {"path": str(tmp_path / "r.csv"), "date": "t"}, "match": {"R": "R"}}
    config = FitConfig.check(
        keys | {"model": str(path), "estimate": {"beta": [0.2, 0.5]}, "starts": 1}
    )
    return solve(load_fit(config))


@pytest.mark.parametrize(
    ("factor", "onset"),
    [("(0.5 if cos(2 * pi * (t - 5.5) / 7) > 0.6 else 1)", "E"), ("1", "2e5 * E")],
    ids=["weekends", "stiff"],
)
def test_a_fit_recovers_the_value_that_a_study_was_given(factor, onset, model_file, tmp_path):
    fit = fitted(model_file(MODEL.format(factor=factor, onset=onset)), tmp_path)
    assert fit.estimate.item() == pytest.approx(0.3, rel=1e-6)


@pytest.mark.filterwarnings("ignore::epiflow.EpiflowWarning")
def test_a_fit_repeats_the_warnings_of_its_solution(model_file, tmp_path):
    fit = fitted(model_file(MODEL.format(factor="1", onset="E + 5")), tmp_path)
    assert "at the estimate, onset would have taken more than E held" in fit.warnings
