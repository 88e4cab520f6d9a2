"""Both cluster profiles on a real Slurm, which `run.sh` provides."""

import os
import subprocess

import pytest
import yaml

from support import Project, wait_until

pytestmark = pytest.mark.skipif(
    "EPIFLOW_TEST_SLURM" not in os.environ, reason="needs Slurm: run tests/cluster/run.sh"
)

QUICK = ("--seconds-between-status-checks", "1", "--latency-wait", "1")
SLURM = (
    *("--profile", "workflow/profiles/slurm", *QUICK),
    *("--slurm-status-command", "squeue", "--slurm-init-seconds-before-status-checks", "1"),
)
PROFILES = {"slurm": SLURM, "generic": ("--profile", "workflow/profiles/generic", *QUICK)}
STUDY = {
    "model": "resurgence",
    "grid": {"A": {"start": 0, "stop": 1, "num": 4}},
    "replicates": 256,
    "series": "I",
    "figures": False,
}
# One job per point.
CONFIG = yaml.dump({"shard_seconds": 1e-9, "studies": {"s": STUDY}})


def queue(fields, states="all"):
    command = ["squeue", "--noheader", "--array", f"--states={states}", f"--format={fields}"]
    return subprocess.check_output(command, text=True).splitlines()


@pytest.fixture(scope="module")
def local_cube(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("local"))
    project.configure({"s": STUDY})
    project.snakemake()
    return project.cube_bytes()


@pytest.fixture
def submitted():
    """Lists the jobs of this test, each as its id, state, CPUs, memory and time limit."""
    before = set(queue("%i"))
    yield lambda: [job for x in queue("%i %T %C %m %l") if (job := x.split())[0] not in before]
    subprocess.run(["scancel", "--me"], check=True)


@pytest.mark.parametrize("profile", PROFILES)
def test_a_sweep_equals_the_local_one_though_the_config_is_edited_meanwhile(
    profile, project, local_cube, submitted
):
    project.configure(CONFIG, "mine.yaml")
    with project.start(*PROFILES[profile], "--configfile", "mine.yaml") as run:
        wait_until(submitted)
        project.configure({"other": {"model": "no such model"}}, "mine.yaml")
        assert run.wait(300) == 0
    assert project.cube_bytes() == local_cube
    assert [job[1] for job in submitted()] == ["COMPLETED"] * 4
    assert all(("_" in job[0]) == (profile == "slurm") for job in submitted())


@pytest.mark.parametrize("profile", PROFILES)
def test_cancelled_jobs_are_retried_with_more_time_and_memory(
    profile, project, local_cube, submitted
):
    project.configure(CONFIG)
    with project.start(*PROFILES[profile]) as run:
        wait_until(lambda: any(job[1] == "COMPLETED" for job in submitted()))
        subprocess.run(["scancel", "--me"], check=True)
        assert run.wait(300) == 0
    assert project.cube_bytes() == local_cube
    assert project.units == 4
    assert {job[4] for job in submitted()} == {"6:00", "12:00"}
    memory = [int(job[3].removesuffix("M")) for job in submitted()]
    assert max(memory) == pytest.approx(2 * min(memory), rel=0.01)


def test_a_sweep_cancelled_for_good_continues_on_the_laptop(project, local_cube, submitted):
    project.configure(CONFIG)
    with project.start(*SLURM, "--retries", "0") as run:
        wait_until(project.shards)
        subprocess.run(["scancel", "--me"], check=True)
        assert run.wait(300) != 0
    finished = project.shards()
    assert finished
    assert project.jobs()["simulate"] == 4 - len(finished)
    assert project.cube_bytes() == local_cube


def test_a_store_from_the_laptop_continues_under_a_job_limit(project, local_cube, submitted):
    project.configure({"s": STUDY | {"grid": {"A": [0]}}})
    project.snakemake()
    project.configure(CONFIG)
    project.command("snakemake", *SLURM, "--jobs", "2", timeout=300)
    assert len(submitted()) == 3
    assert project.cube_bytes() == local_cube


def test_a_thousand_short_points_are_one_job_on_one_cpu(project, submitted):
    grid = {"A": {"start": 0, "stop": 1, "num": 1000}}
    project.configure({"s": STUDY | {"grid": grid, "series": []}})
    project.command("snakemake", *SLURM, timeout=300)
    assert [job[1:3] for job in submitted()] == [["COMPLETED", "1"]]
