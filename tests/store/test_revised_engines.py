"""Work from an earlier revision of an engine is kept where it was right, and only there."""

import shutil

import numpy as np
import xarray

import epiflow
from epiflow.formats.yaml_file import parse_yaml, read_text

from support import ROOT

FIXTURE = ROOT / "tests/fixtures/revision_1"


def test_the_plan_says_what_is_redone_and_why_and_the_cube_is_that_of_a_clean_run(project):
    shutil.copytree(FIXTURE / "store", project.folder / "results/store")
    for name in ("config.yaml", "model.yaml"):
        shutil.copy(FIXTURE / name, project.folder / "config")
    assert [x["points_to_compute"] for x in project.plan().values()] == [2, 1]
    plan = project.command("epiflow", "plan")
    assert "study sde: stored points to redo: 2, since an earlier sde stepped over pulses" in plan
    assert "stored points to redo: 1, since an earlier langevin inflated" in plan
    before = project.units
    project.snakemake()
    assert project.units == before + 3
    keys = parse_yaml(read_text(FIXTURE / "config.yaml"))["studies"]["sde"]
    clean = epiflow.run(**keys | {"model": FIXTURE / "model.yaml"})
    xarray.testing.assert_allclose(project.cube("sde"), clean, rtol=1e-12)
    np.testing.assert_allclose(clean.cases, 50 * -np.expm1(-np.sqrt(np.pi)), rtol=2e-3)
    assert "redo" not in project.command("epiflow", "plan")
    project.command("epiflow", "prune", "--yes")
    assert [x["jobs"] for x in project.plan().values()] == [0, 0]
