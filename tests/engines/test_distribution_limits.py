"""What `master` and `fokker_planck` cost, and what they say where they cannot be right."""

import json

import numpy as np
import pytest

import epiflow
from epiflow import EpiflowWarning
from epiflow.cli import main
from epiflow.engines.base import Block
from epiflow.model.definition import Model
from epiflow.store.folder import Store
from epiflow.store.plan import Planner
from epiflow.sweep.checks import checked_study
from epiflow.sweep.config import StudyConfig

QUEUE = """
time: {{stop: 100}}
compartments: {{X: {start}}}
transitions:
  arrival: {{to: X, rate: "{arrival}"}}
  departure: {{from: X, rate: {departure}}}
outputs: {{last: final(X)}}
"""
IMPORTS = """
time: {stop: 10}
parameters: {m: 0.1}
compartments: {I: 0}
transitions:
  imported: {to: I, rate: m}
  infection: {to: I, rate: 0.1 * I}
  recovery: {from: I, rate: 0.2 * I}
outputs: {imports: final(imported), cases: final(infection)}
"""


def queue(arrival, departure="0.2 * X", start=0):
    return QUEUE.format(arrival=arrival, departure=departure, start=start)


def study_of(text, **keys):
    config = StudyConfig.check({"model": "model.yaml", "engine": "master", **keys})
    return checked_study(config, Model.from_text(text, "model.yaml"))


@pytest.mark.parametrize("arrival", [0.02, 0.2])
def test_the_bias_of_a_rare_flow_is_measured_and_named(model_file, arrival):
    with pytest.warns(EpiflowWarning, match="arrival and departure.*master or gillespie"):
        cube = epiflow.run(model_file(queue(arrival)), engine="fokker_planck", series=[])
    assert cube.boundary_bias == pytest.approx(1 - arrival / 0.2 / cube.last.item(), rel=0.05)


def test_a_frequent_flow_into_an_empty_compartment_is_right_without_a_warning(model_file):
    cube = epiflow.run(model_file(queue(10)), engine="fokker_planck", series=[])
    assert cube.last == pytest.approx(50, rel=1e-3)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (queue(1, 2, start=20), "departure would have taken more than X held"),
        (queue("3 * sqrt(30 - X)", start=10), "rate of arrival became infinite or undefined"),
        (queue("X * max(0, 1 - X / 200)", start=1), "the chance that it dies out is wrong"),
    ],
)
def test_a_diffusion_names_what_it_cannot_follow(model_file, text, message):
    with pytest.warns(EpiflowWarning) as caught:
        epiflow.run(model_file(text), engine="fokker_planck", series=[])
    assert any(message in str(warning.message) for warning in caught)


def test_fast_flows_keep_up_with_smooth_forcing(model_file):
    model = model_file(queue("20 * (1 + 0.9 * sin(t))", "100 * X"))
    cube = epiflow.run(model, engine="master", time={"stop": 3, "step": 0.25}, series=[])
    exact = 0.2 + 18 * (100 * np.sin(3) - np.cos(3)) / (100**2 + 1)
    assert cube.last == pytest.approx(exact, rel=1e-3)


def test_totals_that_are_solved_apart_keep_their_laws(model_file):
    cube = epiflow.run(model_file(IMPORTS), engine="master", series=[])
    assert [cube.imports, cube.imports_sd] == pytest.approx([1, 1], rel=1e-7)
    assert cube.cases == pytest.approx(np.exp(-1), rel=1e-7)


@pytest.mark.parametrize(("engine", "text"), [("master", IMPORTS), ("fokker_planck", queue(10))])
def test_progress_is_reported_within_a_point(engine, text):
    study, told = study_of(text, engine=engine), []
    study.engine.simulate(study.task, study.grid.rows(np.array([0])), Block(0, 1), told.append)
    assert sum(told) == pytest.approx(1)
    assert len(told) > 20
    assert 0 < min(told) <= max(told) < 0.5


def test_the_estimate_grows_with_the_fastest_rate():
    slow, fast = (study_of(queue(10 * k, f"{k} * X")).seconds(np.array([0])) for k in (10, 1000))
    assert 30 < fast / slow < 300


def test_an_unknown_cost_is_marked_and_planned_with_caution(tmp_path, monkeypatch, capsys):
    text = IMPORTS.replace("stop: 10", "stop: 200")
    jobs = Planner(Store(tmp_path)).plan(study_of(text, grid={"m": [0.1, 0.2, 0.3]})).own
    assert [len(job.keys) for job in jobs] == [1, 1, 1]
    assert all(job.resources["runtime"] >= 240 for job in jobs)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "model.yaml").write_text(text)
    (tmp_path / "config.yaml").write_text("studies: {a: {model: model.yaml, engine: master}}")
    main(["plan", "--configfile", "config.yaml"])
    assert "unknown" in capsys.readouterr().out
    main(["plan", "--configfile", "config.yaml", "--json"])
    assert json.loads(capsys.readouterr().out)["a"]["cpu_seconds_known"] is False
