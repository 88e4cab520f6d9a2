"""Both cluster profiles, as shipped, on the real Slurm that `run.sh` provides."""

import os
import re
import signal
import subprocess
import time
from collections import namedtuple
from contextlib import contextmanager

import pytest
import xarray
import yaml

from support import Project, wait_until

pytestmark = pytest.mark.skipif(
    "EPIFLOW_TEST_SLURM" not in os.environ, reason="needs Slurm: run tests/cluster/run.sh"
)

FULL_SIZE = bool(os.environ.get("EPIFLOW_TEST_FULL_SIZE"))
SHARDS = 150 if FULL_SIZE else 4
SITE_LIMIT = 100  # on a user's queued jobs, in run.sh

SLURM = ("--profile", "workflow/profiles/slurm")
PROFILES = {
    "squeue": SLURM,
    "sacct": (*SLURM, "--slurm-status-command", "sacct"),
    "pbs": ("--profile", "workflow/profiles/generic"),
}
EAGER = ("--seconds-between-status-checks", "1", "--slurm-init-seconds-before-status-checks", "1")
EAGER_IF_SMALL = () if FULL_SIZE else EAGER
FIT = {
    "model": "sir",
    "parameters": {"N": 10000, "I0": 5},
    "synthetic": {"truth": {"beta": 0.45}, "reports": 30, "scatter": 30},
    "match": {"infection": {"column": "Synthetic cases", "as": "incidence"}},
    "estimate": {"beta": [0.05, 2]},
    "likelihood": "negative_binomial",
    "starts": 2,
}
OWN_RULES = """
rule wide:
    output: "wide.txt"
    threads: 2
    shell: "echo {threads} > {output}"

rule broken:
    output: "broken.txt"
    shell: "echo half > {output}; exit 3"
"""

Job = namedtuple("Job", "id state cpus memory limit comment")


def sweep(shards):
    study = {
        "model": "resurgence",
        "grid": {"A": {"start": 0, "stop": 1, "num": shards}},
        "replicates": 256,
        "series": "I",
        "figures": False,
    }
    return yaml.dump({"shard_seconds": 1e-9, "studies": {"s": study}})  # one job per point


def slurm(*command):
    return subprocess.check_output(command, text=True).splitlines()


def queued():
    return slurm("squeue", "--noheader", "--format=%i")


@contextmanager
def nothing_starts():
    slurm("scontrol", "update", "PartitionName=main", "State=DOWN")
    try:
        yield
    finally:
        slurm("scontrol", "update", "PartitionName=main", "State=UP")


@contextmanager
def running(project, *arguments):
    """Snakemake in the background. A test that fails does not wait for it."""
    with project.start(*arguments) as run:
        try:
            yield run
        finally:
            if run.poll() is None:
                os.killpg(run.pid, signal.SIGKILL)
            print((project.folder / "background.log").read_text()[-5000:])


@pytest.fixture(scope="module")
def local_cube(tmp_path_factory):
    cubes = {}

    def cube(shards):
        if shards not in cubes:
            project = Project(tmp_path_factory.mktemp("local"))
            project.configure(yaml.safe_load(sweep(shards))["studies"])
            project.snakemake()
            cubes[shards] = project.cube_bytes()
        return cubes[shards]

    return cube


@pytest.fixture
def submitted():
    """Lists the jobs of this test. Slurm forgets a job five minutes after it ends."""

    def listed():
        lines = slurm("squeue", "--noheader", "--states=all", "--format=%i %T %C %m %l %k")
        return {job.id: job for job in (Job(*line.split(maxsplit=5)) for line in lines)}

    before, seen = listed(), {}

    def jobs(state=None):
        seen.update(listed())
        return [x for x in seen.values() if x.id not in before and state in (None, x.state)]

    yield jobs
    slurm("scancel", "--me")
    wait_until(lambda: not queued())


@pytest.mark.parametrize("profile", ["squeue", "sacct"])
def test_a_sweep_equals_the_local_one_though_the_config_is_edited_meanwhile(
    profile, project, local_cube, submitted
):
    project.configure(sweep(SHARDS), "mine.yaml")
    with running(project, *PROFILES[profile], *EAGER_IF_SMALL, "--configfile", "mine.yaml") as run:
        wait_until(submitted)
        project.configure({"other": {"model": "no such model"}}, "mine.yaml")
        while run.poll() is None:
            assert {job.state for job in submitted()}.isdisjoint({"FAILED", "TIMEOUT"})
            time.sleep(2)
    assert run.returncode == 0
    assert project.cube_bytes() == local_cube(SHARDS)
    assert [job.state for job in submitted()] == ["COMPLETED"] * SHARDS


def test_jobs_need_none_of_a_stratified_models_files(project, submitted):
    study = {
        "model": "examples/ages.yaml",
        "scenarios": {"open": {"policy": 0}, "closed": {}},
        "time": {"stop": 90},
        "figures": False,
    }
    project.configure(yaml.dump({"shard_seconds": 1e-9, "studies": {"s": study}}))
    local = project.copy(project.folder.with_name("local"))
    local.snakemake()
    with running(project, *SLURM, *EAGER) as run:
        with nothing_starts():
            wait_until(submitted)
            (project.folder / "config/examples/synthetic_contacts.csv").unlink()
        assert run.wait() == 0
    assert project.cube_bytes() == local.cube_bytes()


def test_a_fits_starts_and_chains_and_its_surface_are_jobs_that_give_the_local_result(project):
    fit = {
        "model": "sir",
        "engine": "binomial",
        "time": {"step": 1},
        "parameters": {"N": 500, "I0": 5},
        "synthetic": {"truth": {"beta": 0.3}, "reports": 20},
        "match": {"infection": {"column": "cases", "as": "incidence"}},
        "likelihood": "poisson",
        "estimate": {"beta": [0.1, 1]},
        "method": "posterior",
        "starts": 2,
        "chains": 2,
        "draws": 100,
    }
    study = {"likelihood_of": "f", "grid": {"beta": [0.2, 0.3]}, "figures": False}
    project.configure(yaml.dump({"fits": {"f": fit}, "studies": {"s": study}}))
    local = project.copy(project.folder.with_name("local"))
    local.snakemake()
    with running(project, *SLURM, *EAGER) as run:
        assert run.wait() == 0
    assert project.cube_bytes() == local.cube_bytes()
    there, here = (xarray.load_dataset(x.folder / "results/fits/f.nc") for x in (project, local))
    xarray.testing.assert_identical(there, here)


def test_a_plan_of_1200_shards_keeps_to_the_site_limit_and_its_first_jobs_finish(
    project, submitted
):
    project.configure(sweep(1200))
    pace = () if FULL_SIZE else ("--max-jobs-per-timespan", "1000/10s")
    with running(project, *SLURM, *EAGER_IF_SMALL, *pace) as run:
        with nothing_starts():
            wait_until(lambda: len(queued()) == SITE_LIMIT or run.poll() is not None)
        # A job beyond the first hundred shows that finished ones make room.
        wait_until(
            lambda: (
                (len(submitted()) > SITE_LIMIT and len(submitted("COMPLETED")) >= 4)
                or run.poll() is not None
            )
        )
        assert run.poll() is None
        finished = submitted("COMPLETED")
        assert not submitted("FAILED")
    assert "sbatch failed" not in (project.folder / "background.log").read_text()
    assert len(list(project.folder.glob("results/.requests/*.npz"))) == 1200
    shards = {path.stem for path in project.shards()}
    asked_for = {re.findall("[0-9a-f]{32}", job.comment)[-1] for job in finished}
    assert len(asked_for) == len(finished)
    assert asked_for <= shards


@pytest.mark.parametrize("profile", ["sacct", "pbs"])
def test_cancelled_jobs_are_retried_with_more_time_and_memory(
    profile, project, local_cube, submitted
):
    project.configure(sweep(2))
    with running(project, *PROFILES[profile], *EAGER) as run:
        with nothing_starts():
            wait_until(lambda: len(submitted()) == 2)
            slurm("scancel", submitted()[0].id)
        assert run.wait(180) == 0
    assert project.cube_bytes() == local_cube(2)
    assert project.units == 2
    (first,) = submitted("CANCELLED")
    retry = max(submitted(), key=lambda job: int(job.id))
    assert (first.limit, retry.limit) == ("6:00", "12:00")
    assert int(retry.memory.removesuffix("M")) == 2 * int(first.memory.removesuffix("M"))


def test_a_sweep_cancelled_for_good_continues_on_the_laptop(project, local_cube, submitted):
    project.configure(sweep(2))
    with running(project, *SLURM, *EAGER, "--retries", "0") as run:
        with nothing_starts():
            wait_until(lambda: len(submitted()) == 2)
            slurm("scancel", submitted()[0].id)
        assert run.wait(180) != 0
    assert project.units == 1
    project.snakemake()
    assert project.units == 2
    assert project.cube_bytes() == local_cube(2)


def test_a_fit_is_a_job_and_a_thousand_short_points_are_another(project, submitted):
    grid = {"A": {"start": 0, "stop": 1, "num": 1000}}
    study = {"model": "resurgence", "grid": grid, "replicates": 256, "figures": False}
    project.configure(yaml.dump({"fits": {"f": FIT}, "studies": {"s": study}}))
    project.command("snakemake", *SLURM, *EAGER, timeout=300)
    jobs = sorted((job.comment.split("_")[1], job.state, job.cpus) for job in submitted())
    assert jobs == [("estimate", "COMPLETED", "1"), ("simulate", "COMPLETED", "1")]
    assert xarray.load_dataset(project.folder / "results/fits/f.nc").data_vars


@pytest.mark.parametrize("profile", ["squeue", "pbs"])
def test_a_sweep_runs_in_another_directory(profile, project, tmp_path, local_cube, submitted):
    elsewhere = Project(tmp_path / "mes données")
    elsewhere.configure(sweep(2))
    for name in ("Snakefile", "workflow/profiles/generic/config.yaml"):
        (elsewhere.folder / name).unlink()
    arguments = (*PROFILES[profile], *EAGER, "--directory", elsewhere.folder)
    project.command("snakemake", *arguments, timeout=300)
    assert elsewhere.cube_bytes() == local_cube(2)
    assert len(submitted()) == 2
    assert not (project.folder / "results").exists()


def test_pbs_runs_a_users_own_rules_and_reports_their_failure(project, submitted):
    with (project.folder / "Snakefile").open("a") as snakefile:
        snakefile.write(OWN_RULES)
    arguments = ("wide", "broken", *PROFILES["pbs"], *EAGER, "--retries", "0")
    output = project.command("snakemake", *arguments, succeeds=False, timeout=300)
    assert "ended with exit status 1" in output
    assert "MissingOutput" not in output
    assert not (project.folder / "broken.txt").exists()
    assert (project.folder / "wide.txt").read_text() == "2\n"
    assert sorted(job.cpus for job in submitted()) == ["1", "2"]
