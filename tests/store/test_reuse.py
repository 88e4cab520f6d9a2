"""The store is used whenever it may be, and never when it may not."""

import json

import numpy as np
import pytest
import xarray
from hypothesis import given
from hypothesis import strategies as st

import epiflow
from epiflow.collect import build_cube, record_arrays
from epiflow.store.folder import Store
from epiflow.store.plan import Planner
from epiflow.store.units import unit_keys

from support import EXAMPLE_MODEL, MODELS, stored_units, study

BASE = {"model": "resurgence", "grid": {"A": [0.5, 1]}, "replicates": 300}
WHITE = {"model": "endemic", "grid": {"R0": [1.2, 1.5]}, "time": {"stop": 200, "burn_in": 50}}
EVERYTHING = {"series": "j", "paths": 2, "spectrum": "j", "density": ["s", "j"]}


def test_one_new_value_is_one_new_point(tmp_path):
    epiflow.run("resurgence", grid={"A": [1, 2]}, replicates=256, store=tmp_path)
    epiflow.run("resurgence", grid={"A": [1.0, 2, 2.5]}, replicates=256, store=tmp_path, time={})
    assert stored_units(tmp_path) == 3


def test_a_point_is_found_again_whatever_grid_surrounds_it(tmp_path):
    epiflow.run("resurgence", grid={"A": [0.7, 1], "tau": [30, 100]}, replicates=9, store=tmp_path)
    epiflow.run(
        "resurgence", grid={"τ_e": [4]}, parameters={"tau": 30}, replicates=9, store=tmp_path
    )
    assert stored_units(tmp_path) == 4


def test_more_replicates_compute_only_the_new_ones(tmp_path):
    for replicates, blocks in [(100, 1), (256, 1), (1000, 4), (300, 4)]:
        keys = BASE | {"replicates": replicates}
        xarray.testing.assert_identical(epiflow.run(**keys, store=tmp_path), epiflow.run(**keys))
        assert stored_units(tmp_path) == 2 * blocks


def test_an_incremental_cube_is_identical_to_a_clean_one(tmp_path):
    keys = (
        WHITE | EVERYTHING | {"grid": {"R0": [1.2, 1.5, 2], "sigma": [0.1, 0.4]}, "replicates": 600}
    )
    epiflow.run(
        **keys | {"grid": {"sigma": [0.4], "R0": [2, 3]}, "replicates": 300}, store=tmp_path
    )
    epiflow.run(**keys | {"grid": {"R0": [1.5]}}, store=tmp_path)
    before = stored_units(tmp_path)
    xarray.testing.assert_identical(epiflow.run(**keys, store=tmp_path), epiflow.run(**keys))
    assert stored_units(tmp_path) - before == 6 * 3 - 1 - 3


@pytest.mark.parametrize(
    ("base", "change"),
    [
        (BASE, {"seed": 2}),
        (BASE, {"engine": "ode"}),
        (BASE, {"replicates": 299}),
        (BASE, {"parameters": {"tau": 99}}),
        (BASE | {"parameters": {"tau": 7, "tau_e": 3}}, {"parameters": {"tau": 3, "tau_e": 7}}),
        (BASE, {"time": {"step": 0.25}}),
        (BASE, {"time": {"stop": 1400}}),
        (BASE, {"quantiles": [0.1]}),
        (BASE, {"series": "I"}),
        (BASE | {"series": "I"}, {"series": "R"}),
        (BASE | {"series": "I"}, {"paths": 1}),
        (BASE | {"series": "I"}, {"replicates": 299}),
        (BASE | {"series": "I"}, {"time": {"every": 2}}),
        (BASE, {"outputs": {"delta_R": "final(removal) - at(removal, 70)"}}),
        (WHITE, {"calculus": "stratonovich"}),
        (WHITE, {"time": {"stop": 200, "burn_in": 60}}),
        (WHITE | EVERYTHING, {"spectrum": {"of": "j", "segment": 64}}),
        (WHITE | EVERYTHING, {"spectrum": {"of": "j", "band": [0, 1]}}),
        (WHITE | EVERYTHING, {"density": {"of": ["s", "j"], "bins": 20}}),
        (WHITE | EVERYTHING, {"density": ["j", "s"]}),
    ],
)
def test_a_changed_setting_gives_the_cube_of_a_clean_run(tmp_path, base, change):
    before = epiflow.run(**base, store=tmp_path)
    after = epiflow.run(**base | change, store=tmp_path)
    xarray.testing.assert_identical(after, epiflow.run(**base | change))
    assert after.attrs["digest"] != before.attrs["digest"]
    same_order = (
        list(after.density.dims) == list(before.density.dims) if "density" in before else True
    )
    assert not (after.equals(before) and same_order)


@pytest.mark.parametrize(("old", "new"), [("pulse(60, 2)", "pulse(30, 2)"), ("N: 10000", "N: 500")])
def test_an_edited_model_file_gives_the_cube_of_a_clean_run(tmp_path, model_file, old, new):
    text = EXAMPLE_MODEL.read_text(encoding="utf-8")
    before = epiflow.run(model_file(text), store=tmp_path)
    edited = model_file(text.replace(old, new))
    after = epiflow.run(edited, store=tmp_path)
    xarray.testing.assert_identical(after, epiflow.run(edited))
    assert after.worst != before.worst


def test_collecting_in_slabs_and_through_scratch_files_changes_nothing(tmp_path, monkeypatch):
    keys = (
        WHITE
        | EVERYTHING
        | {"grid": {"R0": [1.2, 1.5, 2], "mu": [0.02, 0.1, 0.2]}, "store": tmp_path}
    )
    whole = epiflow.run(**keys)
    monkeypatch.setattr(record_arrays, "_MEMORY_BYTES", 0)
    for slab_bytes in (1, 5 * 2**20, 14 * 2**20):
        monkeypatch.setattr(build_cube, "_SLAB_BYTES", slab_bytes)
        xarray.testing.assert_identical(epiflow.run(**keys), whole)


def test_the_cube_describes_itself():
    cube = epiflow.run(**BASE, series="I")
    assert cube.delta_R.attrs["units"] == "people"
    assert (cube.A.attrs["units"], cube.time.attrs["units"]) == ("1/day", "day")
    assert all({"long_name", "units"} <= set(cube[name].attrs) for name in cube.variables)
    assert (cube.format_version, cube.epiflow_version) == (1, epiflow.__version__)
    assert "transitions:" in cube.attrs["model"]
    assert epiflow.run(**json.loads(cube.attrs["study"])).equals(cube)


VALUES = st.lists(st.integers(1, 6), min_size=1, max_size=4)
SWEEPS = st.lists(st.tuples(VALUES, VALUES, st.integers(1, 700)), max_size=3)


@given(
    stored=SWEEPS, wanted=SWEEPS, cores=st.integers(1, 5), seconds=st.sampled_from([1e-5, 1e-4, 1])
)
def test_each_wanted_unit_is_stored_or_planned_exactly_once(
    tmp_path_factory, stored, wanted, cores, seconds
):
    def studies(sweeps):
        return {
            str(i): study(MODELS / "coloured.yaml", grid={"tau": a, "look": b}, replicates=n)
            for i, (a, b, n) in enumerate(sweeps)
        }

    def units(sweeps):
        return {
            (x, y, block)
            for a, b, n in sweeps
            for x in a
            for y in b
            for block in range(-(-n // 256))
        }

    store = Store(tmp_path_factory.mktemp("store"))
    for one in studies(stored).values():
        for job in Planner(store, 1, 1).plan(one).own:
            job.shard().write(job.path, {})
    planner = Planner(store, cores, seconds)
    plans = {name: planner.plan(one) for name, one in studies(wanted).items()}
    planned = [
        (tau, look, int.from_bytes(key[:4].ljust(4, b"\0")))
        for plan in plans.values()
        for job in plan.own
        for (look, tau), key in zip(job.shard().parameters, job.keys, strict=True)
    ]
    assert sorted(planned) == sorted(units(wanted) - units(stored))
    for name, one in studies(wanted).items():
        jobs = [*plans[name].own, *plans[name].shared]
        held = [keys for _, keys in store.contents(one.task)]
        available = np.concatenate([*held, *(job.keys for job in jobs)])
        assert np.isin(unit_keys(one), available).all()
