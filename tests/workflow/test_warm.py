"""Jobs that are forked from one process behave as jobs of their own."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
import xarray

import epiflow

from support import wait_until

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="jobs are forked on Linux only")

SERVER = """
import os, pathlib, sys, time
from epiflow.workflow import warm
def job(code):
    print(os.environ["WORD"], flush=True)
    pathlib.Path("pid").write_text(str(os.getpid()))
    exec(code)
warm.serve(int(sys.argv[1]), job)
"""
SCRIPT = "import sys; from epiflow.workflow import warm; print(warm.delegate(sys.argv[1:]))"
RUN = """
import json, os, sys
from epiflow.workflow import warm
warm.offer("server")
print(json.dumps(dict(os.environ)), flush=True)
sys.stdin.read()
"""


@pytest.fixture
def start(tmp_path, request):
    (tmp_path / "server.py").write_text(getattr(request, "param", SERVER))
    piped = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    with subprocess.Popen([sys.executable, "-c", RUN], env=environment, **piped) as run:
        options = {"cwd": tmp_path, "env": json.loads(run.stdout.readline()) | {"WORD": "mine"}}
        yield lambda code: subprocess.Popen(
            [sys.executable, "-c", SCRIPT, code], **options, **piped
        )
    assert not Path(options["env"]["EPIFLOW_WARM_ADDRESS"]).parent.exists()


def test_a_job_that_fails_or_is_killed_harms_no_other(start):
    for code, status in [("sys.exit(3)", 3), ("os.kill(os.getpid(), 9)", 1), ("pass", 0)]:
        assert start(code).communicate()[0] == f"mine\n{status}\n"


def test_a_job_ends_with_its_script(start, tmp_path):
    script = start("time.sleep(3600)")
    wait_until((tmp_path / "pid").exists)
    script.kill()
    assert script.communicate(timeout=240)[0] == "mine\n"  # the fork holds this pipe too


@pytest.mark.parametrize("start", ["raise SystemExit"], indirect=True)
def test_without_the_server_a_script_is_left_to_do_the_work(start):
    assert start("pass").communicate()[0] == "None\n"


def test_many_jobs_give_the_same_results(project):
    keys = {"model": "sir", "figures": False}
    studies = {f"s{i}": keys | {"parameters": {"beta": i / 10}} for i in range(1, 5)}
    project.configure(studies | {"drawn": keys | {"figures": True}})
    project.snakemake()
    xarray.testing.assert_identical(project.cube("s4"), epiflow.run(**studies["s4"]))
    assert (project.folder / "results/figures/drawn/series.pdf").exists()
    assert "done in" in (project.folder / "results/logs/collect/s2.log").read_text()
