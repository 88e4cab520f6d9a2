"""The generic profile's commands, against mocks of SGE's and PBS's qsub, qstat and qdel."""

import json
import os
import signal
import subprocess
import sys

import pytest
import yaml

from epiflow.workflow import qsub

from support import ROOT, wait_until

PROFILE = yaml.safe_load((ROOT / "workflow/profiles/generic/config.yaml").read_text())
IDS = {"sge": "41", "pbs": "41.server.example"}
ONE_CPU = {"rule": "simulate", "threads": 1, "resources": {"mem_mb": 900, "runtime": 125}}
SGE_HEADER = "job-ID prior name user state submit/start at queue slots\n" + "-" * 60 + "\n"
SGE_GONE = "Following jobs do not exist: \n41"
NO_FOLDER = "error: can't chdir to /scratch: No such file or directory"


def sge_listing(state, job_id="41"):
    return f"{SGE_HEADER}  {job_id} 0.55500 simulate.1 Eve {state} 03/01/2024 10:00:00   1"


def pbs_details(state):
    return f"Job Id: 41.server.example\n    Job_Name = simulate\n    job_state = {state}"


class Scheduler:
    """Each command notes its arguments and gives a set answer. A job runs when the test says."""

    def __init__(self, folder, dialect):
        self.bin, self.folder, self.id = folder / "bin", folder / "l'été: 2 €", IDS[dialect]
        self.bin.mkdir()
        self.folder.mkdir()
        self.env = os.environ | {
            "PATH": f"{self.bin}:{os.environ['PATH']}",
            "EPIFLOW_PYTHON": sys.executable,
            "SGE_ROOT": "/sge" if dialect == "sge" else "",
        }
        self.answer("qsub", self.id)
        self.answer("qdel", "")
        self.answer("qstat", "cannot connect to server", 1)

    def answer(self, command, text, code=0, details=""):
        """`details` is the answer to -j."""
        (self.bin / f"{command}.answer").write_text(text + "\n")
        (self.bin / f"{command}.details").write_text((details or text) + "\n")
        (self.bin / command).write_text(
            '#!/bin/sh\nprintf "%s\\n" "$@" > "$0.arguments"\n'
            f'if [ "$1" = -j ]; then cat "$0.details"; else cat "$0.answer"; fi\nexit {code}\n'
        )
        (self.bin / command).chmod(0o755)

    def arguments(self, command):
        noted = self.bin / f"{command}.arguments"
        return noted.read_text().splitlines() if noted.exists() else None

    def call(self, command, arguments):
        """As Snakemake's plugin does."""
        line = f"{PROFILE[f'cluster-generic-{command}-cmd']} {arguments}"
        return subprocess.run(
            line,
            shell=True,
            cwd=self.folder,
            env=self.env,
            capture_output=True,
            text=True,
            check=False,
        )

    def submit(self, body="true", job=ONE_CPU, options=""):
        script = self.folder / "job.sh"
        script.write_text(f"#!/bin/sh\n# properties = {json.dumps(job)}\n{body}\n")
        script.chmod(0o755)
        return self.call("submit", f'{options} "{script}"')

    def start(self):
        """From another folder, as PBS does."""
        wrapper = self.folder / self.arguments("qsub")[-1]
        return subprocess.Popen(["sh", wrapper], cwd=self.bin, start_new_session=True)

    def status(self):
        done = self.call("status", f"'{self.id}'")
        assert done.returncode == 0, done.stderr
        self.reason = done.stderr
        return done.stdout.strip()

    def forget(self):
        self.answer("qstat", "", details=SGE_GONE, code=0 if self.env["SGE_ROOT"] else 153)


@pytest.fixture(params=IDS)
def scheduler(request, tmp_path):
    return Scheduler(tmp_path, request.param)


@pytest.fixture
def sge(tmp_path):
    return Scheduler(tmp_path, "sge")


@pytest.fixture
def pbs(tmp_path):
    return Scheduler(tmp_path, "pbs")


@pytest.mark.parametrize(
    ("dialect", "job", "options", "wanted", "unwanted"),
    [
        ("pbs", ONE_CPU, "", "-l nodes=1:ppn=1,mem=900mb,walltime=2:05:00", "-terse"),
        ("pbs", {"threads": 4, "resources": {"mem_mb": "<TBD>"}}, "", "nodes=1:ppn=4 ", "mem="),
        ("sge", ONE_CPU, "", "-l h_vmem=900M -l h_rt=2:05:00", "-pe"),
        ("sge", ONE_CPU | {"threads": 4}, "", "-pe smp 4 -l h_vmem=225M", "nodes="),
        ("sge", {"threads": 4}, "-pe shared 4", "-pe shared 4", "smp"),
        ("sge", {"rule": "é", "threads": 1, "resources": {}}, "", "-terse -cwd", "-l "),
    ],
)
def test_a_job_asks_for_what_its_rule_gives(tmp_path, dialect, job, options, wanted, unwanted):
    scheduler = Scheduler(tmp_path, dialect)
    assert scheduler.submit(job=job, options=options).stdout == f"{scheduler.id}\n"
    arguments = " ".join(scheduler.arguments("qsub"))
    assert wanted in arguments
    assert unwanted not in arguments
    assert arguments.isascii()


def test_the_users_options_reach_qsub_and_its_chatter_is_not_the_id(scheduler):
    scheduler.answer("qsub", f"2 days to the shutdown\n{scheduler.id}\nThank you")
    assert scheduler.submit(options="-q long -A 'my lab'").stdout == f"{scheduler.id}\n"
    assert scheduler.arguments("qsub")[-5:-1] == ["-q", "long", "-A", "my lab"]


@pytest.mark.parametrize("code", [0, 1])
def test_a_refused_job_shows_the_schedulers_words(scheduler, code):
    scheduler.answer("qsub", "qsub: Unknown queue", code)
    done = scheduler.submit()
    assert (done.returncode, done.stdout) == (1, "")
    assert "Unknown queue" in done.stderr
    assert "Traceback" not in done.stderr


def test_a_machine_without_qsub_is_told_so(pbs):
    pbs.env["PATH"] = str(pbs.folder)
    assert "there is no qsub here" in pbs.submit().stderr


@pytest.mark.parametrize("forgotten", [False, True])
@pytest.mark.parametrize(("code", "status"), [(0, "success"), (3, "failed")])
def test_the_exit_status_decides(scheduler, forgotten, code, status):
    scheduler.submit(f"exit {code}")
    assert scheduler.status() == "running"
    assert scheduler.start().wait() == code
    if forgotten:
        scheduler.forget()
    assert scheduler.status() == status
    assert ("exit status 3" in scheduler.reason) == (code == 3)


@pytest.mark.parametrize("kill", [signal.SIGTERM, signal.SIGKILL])
def test_a_killed_job_has_failed(scheduler, kill):
    scheduler.submit("touch started; sleep 60")
    with scheduler.start() as job:
        wait_until((scheduler.bin / "started").exists)
        os.killpg(job.pid, kill)
    scheduler.forget()
    assert scheduler.status() == "failed"


def test_a_job_does_not_inherit_the_success_of_an_earlier_one_with_its_id(scheduler):
    scheduler.submit()
    scheduler.start().wait()
    scheduler.submit()
    assert scheduler.status() == "running"
    scheduler.forget()
    assert scheduler.status() == "failed"


def test_a_job_that_finishes_while_the_scheduler_is_asked_has_succeeded(pbs):
    pbs.submit()
    (pbs.bin / "qstat").write_text(f"#!/bin/sh\nsh {pbs.arguments('qsub')[-1]}\nexit 153\n")
    assert pbs.status() == "success"


@pytest.mark.parametrize(
    ("answer", "code", "status"),
    [
        *((pbs_details(state), 0, "running") for state in "QHRE"),
        *((pbs_details(state), 0, "failed") for state in "CF"),
        (pbs_details("R") + "\n    Variable_List = NOTE=it has finished", 0, "running"),
        ("qstat: Unknown Job Id 41.server.example", 153, "failed"),
        ("qstat: 41.server.example Job has finished, use -x or -H", 35, "failed"),
        ("qstat: cannot connect to server (errno=111)", 1, "running"),
    ],
)
def test_pbs_states_of_a_job_without_an_exit_status(pbs, answer, code, status):
    pbs.submit()
    pbs.answer("qstat", answer, code)
    assert pbs.status() == status


@pytest.mark.parametrize(
    ("listing", "details", "status"),
    [
        *((sge_listing(state), "", "running") for state in ("qw", "hqw", "r")),
        (sge_listing("Eqw", job_id="411"), "job_number: 41", "running"),
        (sge_listing("r", job_id="411"), SGE_GONE, "failed"),
        ("error: failed receiving gdi request", "", "running"),
    ],
)
def test_sge_states_of_a_job_without_an_exit_status(sge, listing, details, status):
    sge.submit()
    sge.answer("qstat", listing, details=details)
    assert sge.status() == status
    assert sge.arguments("qdel") is None


@pytest.mark.parametrize("listing", [sge_listing("Eqw"), sge_listing("Ehqw"), ""])
def test_an_sge_job_in_error_is_deleted_and_its_reason_shown(sge, listing):
    sge.submit()
    sge.answer("qstat", listing, details=f"job_number: 41\nerror reason    1:    {NO_FOLDER}")
    assert sge.status() == "failed"
    assert NO_FOLDER in sge.reason
    assert sge.arguments("qdel") == ["41"]


def test_a_scheduler_that_hangs_changes_nothing(scheduler, monkeypatch):
    scheduler.submit()
    (scheduler.bin / "qstat").write_text("#!/bin/sh\nexec sleep 60\n")
    monkeypatch.chdir(scheduler.folder)
    for name in ("PATH", "SGE_ROOT"):
        monkeypatch.setenv(name, scheduler.env[name])
    monkeypatch.setattr(qsub, "PATIENCE_SECONDS", 0.1)
    assert qsub.status(scheduler.id) == "running"


def test_asking_for_a_status_loads_no_large_library():
    code = "import sys, epiflow.workflow.qsub; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert {"numpy", "pydantic", "snakemake"}.isdisjoint(loaded)
