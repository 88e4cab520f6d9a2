"""Values as people type them: read rightly, or refused with the cause and the cure."""

import os
import subprocess
import sys

import jsonschema
import pytest

from epiflow.errors import EpiflowError
from epiflow.formats.yaml_file import parse_yaml
from epiflow.model.definition import Model
from epiflow.model.parser import parse
from epiflow.workflow.config import load_sweep
from epiflow.workflow.schema import Config

DECAY = "time: {stop: 9}\ncompartments: {S: 1}\n"


@pytest.fixture
def load(tmp_path):
    def read(keys, overrides=None):
        path = tmp_path / "c.yaml"
        lines = keys if keys.startswith("model") else f"model: sir\n{keys}"
        path.write_text("studies:\n  a:\n    " + lines.replace("\n", "\n    "), encoding="utf-8")
        return load_sweep([path], overrides).studies["a"]

    return read


@pytest.mark.parametrize(
    "date", ["2020-10-15", "15/10/2020", "10/15/20", "15.10.2020", "2020/10/15", "2020-3-1",
             "2020-03-01", "15-10-2020", "2020–10–15", "15 Oct 2020", "2020-10"]
)  # fmt: skip
@pytest.mark.parametrize("form", ["{}", "t > {}", "pulse({}, 5)"])
def test_a_date_is_never_arithmetic(date, form):
    with pytest.raises(EpiflowError, match=r"is a date.*days since the start"):
        parse(form.format(date))


@pytest.mark.parametrize(
    ("text", "value"),
    [("1/2/3", 1 / 6), ("100-10-5", 85), ("2020 - 10 - 15", 1995), ("1/70/365", 1 / 70 / 365),
     ("2000-10", 1990), ("1/24/60", 1 / 24 / 60), ("1/7/24*2", 1 / 84)],
)  # fmt: skip
def test_arithmetic_stays(text, value):
    assert parse(text) == pytest.approx(value)


@pytest.mark.parametrize(
    "typed",
    ["1,2,3", "1,2, 3", "100,200,300", "50,100,200", "7,14", "1,2", "50,100", "0.1,0.2", "0,0.5,1",
     "0, 5", "0,1,2", "1,10,100,1000", "0.5,1, 2", "10,20, 50"],
)  # fmt: skip
def test_plain_lists_stay(load, typed):
    values = load(f"grid: {{beta: [{typed}]}}").grid.axes["beta"]
    assert values.tolist() == [float(x) for x in typed.split(",")]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("grid: {beta: [0,2, 0,3]}", r"grid.beta: .*decimal comma.*write \[0.2, 0.3\]"),
        ("grid: {N: [12,500, 25,750]}", r"thousands comma.*write \[12500"),
        ("grid: {beta: [0,5]}", r"write \[0.5\]"),
        ("grid: {beta: [1, 1,5, 2]}", r"write \[1, 1.5, 2\]"),
        ("grid: {N: [1,000]}", r"write \[1000"),
        ("grid: {N: [1,000,2,000]}", "thousands comma"),
        ("grid: {beta: [0,1,0,2]}", "decimal comma"),
        ("grid: {beta: [0,1; 0,2]}", r"write \[0.1, 0.2\]"),
        ("points: {beta: [0,2, 0,3]}", "points.beta: .*decimal comma"),
        ("quantiles: [0,5]", "decimal comma"),
        ("sample: {size: 8, ranges: {beta: [0,1, 2]}}", r"write \[0.1, 2\]"),
        ("parameters: {beta: 0,3, gamma: 0,3}", "line 4: .*write beta: 0.3"),
        ("parameters: {N: 1,000,000}", "write N: 1000000"),
        ("parameters: {N: 10 000}", "space.*write 10000"),
        ("grid: {N: [10\u202f000]}", "write 10000"),
        ("parameters: {gamma: 5%}", "percentage.*0.05"),
        ("parameters: {gamma: 5% - 0.01}", "percentage.*0.05"),
        ("parameters: {gamma: 0.3/day}", "unit.*write 0.3"),
        ("time: {stop: 2 weeks}", "time.stop: .*unit.* 14 "),
        ("time: {stop: 2020-10-15}", "is a date"),
        ("time: {start: 2020-03-01}", "is a date, and t = 0 has none"),
        ("model: “sir”", "curly quotes.*write sir"),
        ("engine: ‘ode’", "curly quotes.*write ode"),
        ("parameters: {N: “500”}", "curly quotes.*write 500"),
        ("parameters:\n  beta:", "beta: the value is empty"),
        ("model:", "model: the value is empty"),
        ("grid\n  beta: [1, 2]", "line 4 lacks a colon.*`grid:`"),
        ("grid:\n  beta [1, 2]\n  N: 50", r"line 5 lacks a colon.*`beta: \[1, 2\]`"),
        ("parameters:\n  beta = 0.3", "colon.*`beta: 0.3`"),
        ("parameters: {beta:0.3}", "colon.*`beta: 0.3`"),
        ("replicates: 10/3", "integer"),
        ("grid: {beta: [peak(1)]}", "valid number"),
    ],
)
def test_a_slip_gets_its_cause_and_cure(load, keys, message):
    with pytest.raises(EpiflowError, match=message):
        load(keys)


def test_text_null_and_ranges_stay(load):
    study = load(
        "description: “2020-10-15”\nengine:\nmetadata: {x: [0,5]}\n"
        "sample: {size: 8, ranges: {beta: [0,1]}}"
    )
    assert study.resolved["description"] == "“2020-10-15”"
    assert study.resolved["metadata"] == {"x": [0, 5]}
    assert study.config.sample.ranges == {"beta": (0, 1)}


def test_commas_in_a_list_that_snakemake_has_split(load, monkeypatch):
    monkeypatch.setattr(
        sys, "argv", ["snakemake", "--config", "studies={a: {grid: {beta: [0,5]}}}"]
    )
    with pytest.raises(EpiflowError, match="decimal comma"):
        load("", {"studies": {"a": {"grid": {"beta": ["0", "5"]}}}})


@pytest.mark.parametrize(
    "keys",
    [
        "grid: {{gamma: [{0}, {1}]}}\ntime: {{stop: {2}}}\nquantiles: {0}\nseed: {2}",
        "grid: {{gamma: {{start: {0}, stop: {1}, num: {2}}}}}",
        "sample: {{size: {2}, ranges: {{gamma: [{0}, {1}]}}}}",
        "points: {{gamma: [{0}, {1}]}}",
    ],
)
def test_arithmetic_is_the_same_as_its_value(load, keys):
    typed = keys.format("1/7", "pi", "2*8")
    assert load(typed).digest == load(keys.format(1 / 7, 3.141592653589793, 16)).digest
    config = {"studies": {"a": {"model": "sir", **parse_yaml(typed)}}}
    jsonschema.validate(config, Config.model_json_schema())


def test_the_json_schema_keeps_its_bounds():
    config = {"studies": {"a": {"model": "sir", "seed": -1}}}
    with pytest.raises(jsonschema.ValidationError, match="minimum"):
        jsonschema.validate(config, Config.model_json_schema())


def test_a_fractional_step_reaches_the_stop(load):
    values = load("grid: {beta: {start: 0, stop: 5, step: 5/3}}").grid.axes["beta"]
    assert values.tolist() == [0, 5 / 3, 10 / 3, 5]


@pytest.mark.parametrize(
    "text", ["transitions: {dS/dt: -S}", "S': -S", "equations:\n- dS/dt = -S", "odes: {S: -S}"]
)
def test_equations_are_shown_as_transitions(text):
    with pytest.raises(EpiflowError, match=r"not differential equations.*from: S"):
        Model.from_text(DECAY + text, "m.yaml")


def test_a_listing_under_an_ascii_locale(tmp_path):
    (tmp_path / "m.yaml").write_text(DECAY + "description: Gripe en España", encoding="utf-8")
    locale = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    command = [sys.executable, "-c", "from epiflow.cli import main; main()", "models", "m.yaml"]
    listing = subprocess.check_output(command, cwd=tmp_path, env=os.environ | locale)
    assert "España" in listing.decode()
