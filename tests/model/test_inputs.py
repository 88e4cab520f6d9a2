"""Inputs from tables, and calendar time."""

import json

import numpy as np
import pytest
import xarray
from scipy.integrate import quad

import epiflow

from support import assert_within_errors, stored_units, study

TABLE = "day,work,shops\n2020-03-01,10,1\n2020-03-04,40,1\n2020-03-05,,1\n2020-03-11,5,1\n"
MODEL = """
time: {origin: 2020-03-01, stop: 10, step: 2.5, units: day}
inputs:
  visits: {file: table.csv, column: work}
compartments: {X: 0}
transitions: {arrival: {to: X, rate: visits}}
outputs: {total: final(X)}
"""
AREAS = {"linear": 3 * 25 + 7 * 22.5, "steps": 3 * 10 + 7 * 40}


@pytest.fixture
def model(model_file):
    def write(old="", new="", table=TABLE):
        model_file(table, "table.csv")
        return model_file(MODEL.replace(old, new))

    return write


@pytest.mark.parametrize("between", AREAS)
@pytest.mark.parametrize("engine", ["ode", "sde", "langevin", "gillespie", "master"])
def test_arrivals_add_up_to_the_area_under_the_table(model, engine, between):
    path = model("work}", f"work, between: {between}}}")
    cube = epiflow.run(path, engine=engine, replicates=2048, series=[])
    assert_within_errors(cube.total, AREAS[between], cube.total_se, 1e-6)
    assert "visits has 1 blank" in cube.notes


def test_binomial_steps_end_at_each_row(model):
    cube = epiflow.run(model("work}", "work, between: steps}"), engine="binomial", replicates=2048)
    assert_within_errors(cube.total, AREAS["steps"], cube.total_se)


def test_an_input_within_a_function_and_a_condition(model):
    def rate(t):
        x = np.interp(t, [0, 3, 10], [10, 40, 5])
        return np.exp(-x / 9) + (x > 30)

    expected = quad(rate, 0, 10, points=[2, 3, 5], epsabs=1e-12)[0]
    path = model("rate: visits", "rate: exp(-visits / 9) + (visits > 30)")
    assert epiflow.run(path).total == pytest.approx(expected, rel=1e-8)
    assert epiflow.run(path, engine="sde", replicates=1).total == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(
    ("table", "between", "area"),
    [
        ("t,work\n10,2\n0,1\n", "linear", 15),
        ("week;work\n0;1,5\n2;1,5\n", "linear", 15),
        ("Datum,work\n29.02.2020,0\n15.03.2020,15\n", "linear", 60),
        ("week,work\n2020-W09,1\n2020-W10,2\n2020-W11,3\n", "steps", 1 + 7 * 2 + 2 * 3),
        ("day,work\n2020-03-01 17:00,1\n2020-03-11 17:00,3\n", "linear", 20),
        ("day,work\n2020-03-01 0:00,1\n2020-03-01 6:00 pm,5\n2020-03-11T12:00,0\n", "steps", 47),
        ("month,work\n2020-03,4\n2020-04,9\n", "steps", 40),
    ],
)
def test_times_as_publishers_write_them(model, table, between, area):
    path = model("work}", f"work, between: {between}}}", table)
    assert epiflow.run(path).total == pytest.approx(area)


@pytest.mark.parametrize("engine", ["ode", "gillespie"])
@pytest.mark.parametrize("layout", ["wide", "long"])
def test_an_input_for_each_group(model_file, engine, layout):
    groups = np.arange(1, 61)
    rows = [f"t,{','.join(map(str, groups[::-1]))}"]
    rows += [f"{t},{','.join(map(str, t * groups[::-1] / 10))}" for t in (0, 2)]
    if layout == "long":
        rows = ["region,t,value", *(f"{g},{t},{t * g / 10}" for t in (0, 2) for g in groups)]
    model_file("\n".join(rows), "table.csv")
    text = """
    time: {stop: 2, step: 0.5}
    strata: {region: 60}
    inputs: {visits: {file: table.csv, over: region}}
    compartments: {X: {over: region, value: 0}}
    transitions: {arrival: {to: X, rate: visits + sum(visits) / 183}}
    outputs: {total: final(X)}
    """
    cube = epiflow.run(model_file(text), engine=engine, series=[])
    assert_within_errors(cube.total, groups / 5 + 2, cube.total_se, 1e-9)


def test_a_run_beyond_the_table_is_refused_unless_it_holds(model):
    message = r"inputs.visits: table.csv ends at t = 10 \(2020-03-11\).*t = 12 .*`hold: true`"
    with pytest.raises(epiflow.EpiflowError, match=message):
        study(model(), time={"stop": 12})
    with pytest.raises(epiflow.EpiflowError, match="begins at t = 0"):
        study(model(), time={"start": -1})
    cube = epiflow.run(model("work}", "work, hold: true}"), time={"start": -1, "stop": 12})
    assert cube.total == pytest.approx(10 + AREAS["linear"] + 2 * 5)


def test_an_edit_reruns_what_depends_on_it_and_the_cube_keeps_the_table(project):
    project.configure(MODEL, "config/m.yaml")
    project.configure(TABLE, "config/table.csv")
    project.configure({"s": {"model": "m.yaml", "figures": False}})
    project.snakemake()
    before = json.loads(project.cube("s").tables)
    project.configure(TABLE.replace(",1\n", ",2\r\n"), "config/table.csv")
    assert not project.jobs()
    project.configure(TABLE.replace("40", "50"), "config/table.csv")
    assert project.jobs() == {"simulate": 1, "collect": 1}
    assert project.cube("s").total == pytest.approx(AREAS["linear"] + 50)
    assert json.loads(project.cube("s").tables) != before
    held = xarray.load_dataset(project.folder / "results/cubes/s.nc", group="tables").visits
    np.testing.assert_array_equal([held.visits_time, held], [[0, 3, 4, 10], [10, 50, np.nan, 5]])


def test_a_table_is_known_by_its_numbers_and_not_its_path(model, model_file, tmp_path):
    epiflow.run(model(), store=tmp_path / "store")
    model_file(TABLE, "copy.csv")
    epiflow.run(model("table.csv", "copy.csv"), store=tmp_path / "store")
    assert stored_units(tmp_path / "store") == 1


@pytest.mark.parametrize("engine", ["ode", "sde", "binomial", "gillespie"])
@pytest.mark.parametrize("start", [-3.0, 1950.1])
def test_every_time_counts_from_zero_wherever_the_run_starts(model_file, engine, start):
    text = f"""
    time: {{start: {start}, stop: {start + 2}, every: 0.2, step: 0.1, burn_in: {start + 1}}}
    parameters: {{t0: {start}}}
    compartments: {{X: 0}}
    variables: {{v: 0}}
    transitions: {{arrival: {{to: X, rate: 1e4 * (t >= t0 + 0.5)}}}}
    events: {{e: {{at: {round(start + 0.6, 9)}, set: {{v: t}}}}}}
    outputs:
      early: at(X, t0 + 1)
      moment: first_time(e)
      crest: peak_time(-(t - t0 - 1.2)**2)
      mean: average(t > t0 + 1.5)
      seen: final(v)
    """
    cube = epiflow.run(model_file(text), engine=engine, replicates=64, series=["e"])
    assert cube.time.values.tolist() == [round(start + i / 5, 9) for i in range(11)]
    assert cube.e.values.tolist() == [0] * 3 + [1] * 8
    assert_within_errors(cube.early, 5000, cube.early_se, 1e-5)
    found = [cube.moment, cube.seen, cube["mean"] + start]
    assert found == pytest.approx([start + 0.6, start + 0.6, start + 0.5], abs=1e-9)
    assert cube.crest == pytest.approx(start + 1.2, abs=1e-3)


def test_dates_stand_for_times_everywhere(model_file):
    text = """
    time: {origin: 2020-02-01, start: 2020-02-08, stop: 2020-03-07, units: week, every: 1}
    parameters: {lockdown: 2020-02-29}
    compartments: {X: 0}
    transitions: {arrival: {to: X, rate: 'date("2020-02-15") <= t < lockdown'}}
    outputs: {total: final(X)}
    """
    cube = epiflow.run(model_file(text), grid={"lockdown": ["2020-02-22", 4.5]}, series="X")
    assert cube.lockdown.values.tolist() == [3, 4.5]
    assert cube.total.values == pytest.approx([1, 2.5])
    assert cube.date.dt.strftime("%m-%d").values.tolist() == [
        "02-08",
        "02-15",
        "02-22",
        "02-29",
        "03-07",
    ]
    moved = epiflow.run(model_file(text), time={"origin": "2019-02-02"})
    assert (moved.time[0], moved.total.item()) == (53, pytest.approx(2))


@pytest.mark.parametrize(
    ("old", "new", "table", "message"),
    [
        ("origin: 2020-03-01, ", "", TABLE, "inputs.visits: this table goes by dates; say which"),
        (", column: work", "", TABLE, "say under `column` which holds the values: 'work', 'shops'"),
        ("", "", TABLE + "2020-03-04,1,1", "lines 3 and 6 are for the same time"),
        ("", "", TABLE.replace("40", "forty"), "table.csv: not a number: 'forty' on line 3"),
        ("table.csv", "tabel.csv", TABLE, "inputs.visits: there is no table at"),
        ("rate: visits", "rate: 't > date(\"2020-02-30\")'", TABLE, "no such day as 2020-02-30"),
        ("units: day", "units: fortnight", TABLE, "dates need time.units to be"),
        ("2020-03-01,", "01/03/2020,", TABLE, "time.origin: write a date with its year first"),
    ],
)
def test_a_fault_names_the_key_and_the_cure(model, old, new, table, message):
    with pytest.raises(epiflow.EpiflowError, match=message):
        study(model(old, new, table))


def test_a_starting_value_takes_an_input_as_it_is_at_the_start(model_file):
    model_file("t,a,b\n0,100,10\n10,200,30\n", "people.csv")
    model = """
    time: {start: 5, stop: 6}
    strata: {town: [a, b]}
    inputs: {P: {file: people.csv, over: town}}
    compartments: {S: {over: town, value: P / 2}, T: sum(P)}
    """
    cube = epiflow.run(model_file(model)).isel(time=-1)
    assert [*cube["S"].values, cube["T"]] == [75, 10, 170]
