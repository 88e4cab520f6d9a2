"""Whatever goes wrong, the same command again gives the cube of a clean run."""

import contextlib
import os
import random
import resource
import shutil
import signal
import subprocess
import sys
import time

import netCDF4
import pytest
import xarray
import yaml

import epiflow
from epiflow.workflow import lock

from support import Project, wait_until

STUDY = {"model": "resurgence", "replicates": 256, "series": "I", "figures": False}
KILLS = int(os.environ.get("EPIFLOW_TEST_KILLS", "3"))


def config(*values):
    return yaml.dump({"shard_seconds": 1e-9, "studies": {"s": STUDY | {"grid": {"A": [*values]}}}})


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    """A finished sweep of one point; the same grown to four; and how long growing took."""
    small = Project(tmp_path_factory.mktemp("small"))
    small.configure(config(0))
    small.snakemake()
    grown = small.copy(tmp_path_factory.mktemp("grown"))
    grown.configure(config(0, 1, 2, 3))
    started = time.monotonic()
    assert grown.start("--cores", "2").wait() == 0  # started as the runs that are killed will be
    return small, grown, time.monotonic() - started


@pytest.mark.parametrize("seed", range(KILLS))
def test_a_kill_at_any_moment_loses_only_the_jobs_under_way(runs, tmp_path, seed):
    small, grown, seconds = runs
    project = small.copy(tmp_path)
    project.configure(config(0, 1, 2, 3))
    with project.start("--cores", "2") as run:
        time.sleep(seconds * (seed + random.Random(seed).random()) / KILLS)
        with contextlib.suppress(ProcessLookupError):
            os.killpg(run.pid, signal.SIGKILL)
    assert project.cube_bytes() in (small.cube_bytes(), grown.cube_bytes())
    missing = 4 - project.units
    assert project.jobs().get("simulate", 0) == missing
    assert project.cube_bytes() == grown.cube_bytes()
    assert project.units == 4


@pytest.mark.parametrize("room", [20_000, 80_000], ids=["for no shard", "for no cube"])
def test_a_full_disk_keeps_the_old_cube_and_says_what_to_do(runs, tmp_path, room):
    small, grown, _ = runs
    project = small.copy(tmp_path)
    project.configure(config(0, 1, 2, 3))
    output = project.snakemake(
        succeeds=False, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))
    )
    assert "free some disk space" in output
    assert project.cube_bytes() == small.cube_bytes()
    assert not list(project.folder.rglob("*.partial"))
    project.snakemake()
    assert project.cube_bytes() == grown.cube_bytes()


def test_truncated_and_corrupt_shards_alone_are_computed_again(runs, tmp_path):
    _, grown, _ = runs
    project = grown.copy(tmp_path)
    truncated, corrupt, *sound = project.shards()
    truncated.write_bytes(truncated.read_bytes()[:5000])
    with corrupt.open("r+b") as file:
        file.seek(corrupt.stat().st_size // 2)
        file.write(b"damage")
    inodes = [path.stat().st_ino for path in sound]
    (project.folder / "results/cubes/s.nc").write_bytes(b"no cube")
    project.snakemake()
    assert project.cube_bytes() == grown.cube_bytes()
    assert [path.stat().st_ino for path in sound] == inodes
    truncated.unlink()
    assert project.units == 4


def test_a_rerun_works_while_a_notebook_holds_the_cube_open(runs, tmp_path):
    small, grown, _ = runs
    project = small.copy(tmp_path)
    with xarray.open_dataset(project.folder / "results/cubes/s.nc") as held:
        assert project.jobs() == {}
        project.configure(config(0, 1, 2, 3))
        project.snakemake()
        xarray.testing.assert_identical(held.load(), small.cube("s"))
    assert project.cube_bytes() == grown.cube_bytes()


@pytest.mark.skipif(not shutil.which("cc") or sys.platform != "linux", reason="needs cc and Linux")
def test_a_run_works_where_file_locks_fail(runs, project, tmp_path):
    source = "#include <errno.h>\nint flock(int f, int o) { errno = ENOLCK; return -1; }"
    library = tmp_path / "no_locks.so"
    command = ["cc", "-shared", "-fPIC", "-xc", "-o", library, "-"]
    subprocess.run(command, input=source, text=True, check=True)
    project.configure({"s": STUDY | {"grid": {"A": [0]}, "figures": True}})
    project.snakemake(env={"LD_PRELOAD": str(library)})
    assert project.jobs(env={"LD_PRELOAD": str(library)}) == {}
    assert project.cube_bytes() == runs[0].cube_bytes()


def test_a_second_run_in_the_same_folder_is_turned_away(project, monkeypatch):
    project.configure(config(0))
    monkeypatch.chdir(project.folder)
    with lock.lock_results():
        assert "another run is using this folder" in project.snakemake(succeeds=False)


def test_a_cube_of_a_newer_format_is_refused_and_kept(runs, tmp_path):
    project = runs[0].copy(tmp_path)
    with netCDF4.Dataset(project.folder / "results/cubes/s.nc", "a") as cube:
        cube.format_version = 2
    before = project.cube_bytes()
    assert "s.nc: this has format_version 2" in project.snakemake("--forceall", succeeds=False)
    assert project.cube_bytes() == before


def test_prune_shows_and_then_removes_what_no_config_needs(runs, tmp_path):
    project = runs[1].copy(tmp_path)
    project.configure(config(0))
    project.configure(config(3, 4), "other.yaml")
    leftover = project.folder / "results/cubes/.0123.partial"
    leftover.touch()
    both = ("--configfile", "config/config.yaml", "other.yaml")
    shown = project.command("epiflow", "prune", *both, stdin=subprocess.DEVNULL)
    assert "shards: 2, 0.1 MB (sde; compartments I, R, S" in shown
    assert project.units == 4
    project.command("epiflow", "prune", "--yes", *both)
    assert project.units == len(list(project.folder.glob("results/logs/simulate/*/*"))) == 2
    assert not leftover.exists()
    assert project.plan("--configfile", "other.yaml")["s"]["points_to_compute"] == 1
    assert project.jobs() == {"collect": 1}


def test_eight_jobs_share_a_cold_compile_cache(runs, project, tmp_path):
    project.configure(config(*range(8)))
    cold = {"EPIFLOW_CACHE_DIR": str(tmp_path / "cache")}
    assert project.jobs(cores=8, env=cold)["simulate"] == 8
    xarray.testing.assert_equal(project.cube("s").isel(A=slice(4)), runs[1].cube("s"))


def test_a_read_only_home_a_damaged_kernel_and_an_upgrade(tmp_path):
    site = tmp_path / "site"
    shutil.copytree(epiflow.__path__[0], site / "epiflow", ignore=shutil.ignore_patterns("*.pyc"))

    def peak(**environment):
        code = "import epiflow; print(epiflow.run('sis').final_I.item())"
        environment |= {"PYTHONPATH": str(site), "PYTHONDONTWRITEBYTECODE": "1"}
        return float(subprocess.check_output([sys.executable, "-P", "-c", code], env=environment))

    # Nothing can be made under a file, not even by root.
    installed = sorted(site.rglob("*.*"))
    assert peak(HOME=os.devnull) == pytest.approx(900)
    assert sorted(site.rglob("*.*")) == installed
    assert peak(HOME=str(tmp_path)) == pytest.approx(900)
    [compiled] = tmp_path.rglob("kernels/*.bin")
    compiled.write_bytes(compiled.read_bytes()[:1000])
    assert peak(HOME=str(tmp_path)) == pytest.approx(900)
    kernel = site / "epiflow/engines/kernels/adaptive_step.py"
    kernel.write_text(kernel.read_text().replace("= state, wanted", "= origin, wanted"))
    assert peak(HOME=str(tmp_path)) == 3


def test_an_interrupted_run_leaves_no_lock_behind(runs, project):
    project.configure(config(0))
    with project.start("--cores", "1") as run:
        wait_until(lambda: list(project.folder.glob(".snakemake/locks/*")))
        os.killpg(run.pid, signal.SIGKILL)
    project.snakemake()
    assert project.cube_bytes() == runs[0].cube_bytes()
