"""What users stored with each released format opens, whole."""

import json
import shutil
from dataclasses import replace

import pytest
import xarray

import epiflow
from epiflow.engines import ENGINES
from epiflow.formats.yaml_file import parse_yaml, read_text
from epiflow.store.shard import Shard

from support import ROOT

FORMATS = sorted(ROOT.glob("tests/fixtures/format_*"))


@pytest.mark.parametrize("folder", FORMATS, ids=lambda folder: folder.name)
def test_a_stored_sweep_gives_its_cubes_without_simulating(folder, tmp_path, monkeypatch):
    store = shutil.copytree(folder / "store", tmp_path / "store")
    for task in (Shard.read(path).task for path in store.glob("*/*.npz")):
        as_it_was = replace(ENGINES[task.engine], revision=task.revision, simulate=None)
        monkeypatch.setitem(ENGINES, task.engine, as_it_was)
    monkeypatch.chdir(folder)
    for name, keys in parse_yaml(read_text(folder / "config.yaml"))["studies"].items():
        old = xarray.load_dataset(f"{name}.nc")
        for config in (keys, json.loads(old.attrs["study"])):
            new = epiflow.run(**config, store=store)
            xarray.testing.assert_allclose(new[list(old)], old, rtol=1e-9)


@pytest.mark.parametrize("folder", FORMATS, ids=lambda folder: folder.name)
def test_a_stored_fit_feeds_a_study(folder):
    cube = epiflow.run(folder / "model.yaml", engine="ode", parameters_from=folder / "fit.nc")
    fit = xarray.load_dataset(folder / "fit.nc")
    assert cube.left == pytest.approx(fit.fitted[0, -1].item())
