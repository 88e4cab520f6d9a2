"""Submitting a job to PBS or SGE, and telling how it ended. The generic profile runs this.

    python -m epiflow.workflow.qsub submit [QSUB OPTION ...] JOB_SCRIPT    prints the job's id
    python -m epiflow.workflow.qsub status ID                    prints running, success or failed

Schedulers soon forget a job, so each job writes its own exit status to a file.
"""

import json
import math
import os
import re
import shlex
import subprocess
import sys
import uuid
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from epiflow.errors import EpiflowError

# Relative to Snakemake's working directory, since qsub mistakes spaces and colons in a path.
LOGS = Path("results/logs/cluster")
RECORDS = Path(".snakemake/qsub")
PATIENCE_SECONDS = 60
_PBS_UNKNOWN_JOB = 153
_ENDED = "was killed or deleted before it could finish"


def submit(script: Path, options: Sequence[str]) -> str:
    text = script.read_text(encoding="utf-8", errors="surrogateescape")
    found = re.search(r"^# properties = (.*)$", text, re.MULTILINE)
    if not found:
        raise EpiflowError("add the line `# properties = {properties}`", source=str(script))
    job = json.loads(found[1])
    rule = re.sub(r"\W", "_", job.get("rule", "group"), flags=re.ASCII)
    name = f"{rule}.{uuid.uuid4().hex[:12]}"
    for folder in (LOGS, RECORDS):
        folder.mkdir(parents=True, exist_ok=True)

    # It exists from the start: NFS is slow to show a new file, but not new text in an old one.
    exit_file = RECORDS / f"{name}.exit"
    exit_file.touch()
    wrapper = RECORDS / f"{name}.sh"
    lines = [
        "#!/bin/sh",
        *re.findall(r"^#(?:PBS|\$) .*", text, re.MULTILINE),
        shlex.quote(str(script.absolute())),
        "code=$?",
        f"echo $code > {shlex.quote(str(exit_file.absolute()))}",
        "exit $code",
    ]
    wrapper.write_bytes(os.fsencode("\n".join(lines) + "\n"))

    request = _sge_request(job, options) if _is_sge() else _pbs_request(job)
    # Snakemake does the retrying (-r n), or two copies of a job could run at once.
    common = ["-V", "-r", "n", "-o", f"{LOGS / name}.log"]
    done = _run("qsub", *common, *request, *options, str(wrapper))
    ids = re.findall(r"^\d[\w.-]*(?=\s*$)", done.stdout, re.MULTILINE)
    if done.returncode or not ids:
        raise EpiflowError(
            f"`{shlex.join(done.args)}` gave no job: {done.stdout.strip()}\n"
            "Your queue, account and other qsub options go in the generic profile's config.yaml"
        )
    (RECORDS / ids[-1]).write_text(name)
    return str(ids[-1])


def status(job_id: str) -> str:
    name = _read(RECORDS / job_id)
    exit_file = RECORDS / f"{name}.exit"
    fate = None
    if not _read(exit_file):
        fate = _sge_fate(job_id) if _is_sge() else _pbs_fate(job_id)
    # Read again, since the job may have finished while the scheduler was asked.
    code = _read(exit_file)
    if code == "0":
        return "success"
    if not code and not fate:
        return "running"
    reason = f"ended with exit status {code}" if code else fate
    log = f" (log: {LOGS / name}.log)" if name else ""
    print(f"Cluster job {job_id} {reason}{log}", file=sys.stderr)
    return "failed"


def _is_sge() -> bool:
    return bool(os.environ.get("SGE_ROOT"))


def _pbs_request(job: Mapping[str, Any]) -> list[str]:
    limits = [f"nodes=1:ppn={job.get('threads', 1)}"]
    if megabytes := _resource(job, "mem_mb"):
        limits.append(f"mem={megabytes}mb")
    if minutes := _resource(job, "runtime"):
        limits.append(f"walltime={_clock(minutes)}")
    return ["-j", "oe", "-l", ",".join(limits)]


def _sge_request(job: Mapping[str, Any], options: Sequence[str]) -> list[str]:
    request = ["-terse", "-cwd", "-S", "/bin/sh", "-j", "y"]
    slots = job.get("threads", 1)
    if slots > 1 and "-pe" not in options:
        request += ["-pe", "smp", str(slots)]
    if megabytes := _resource(job, "mem_mb"):
        request += ["-l", f"h_vmem={math.ceil(megabytes / max(slots, 1))}M"]  # counts per slot
    if minutes := _resource(job, "runtime"):
        request += ["-l", f"h_rt={_clock(minutes)}"]
    return request


def _resource(job: Mapping[str, Any], name: str) -> int:
    """Zero if the rule gives no number, which leaves it to the queue."""
    value = job.get("resources", {}).get(name)
    return math.ceil(value) if isinstance(value, int | float) else 0


def _clock(minutes: int) -> str:
    return f"{minutes // 60}:{minutes % 60:02}:00"


def _pbs_fate(job_id: str) -> str | None:
    """Why the job will not finish, or None if it still may."""
    code, answer = _ask("qstat", "-f", job_id)
    if code == 0:
        return _ENDED if re.search(r"^\s*job_state = [CFX]", answer, re.MULTILINE) else None
    forgotten = re.search("Unknown Job|Invalid job id|has finished", answer, re.IGNORECASE)
    return _ENDED if forgotten or code == _PBS_UNKNOWN_JOB else None


def _sge_fate(job_id: str) -> str | None:
    """Why the job will not finish, or None if it still may."""
    rows = map(str.split, _ask("qstat")[1].splitlines())
    state = next((row[4] for row in rows if len(row) > 4 and row[0] == job_id), "")
    if state and "E" not in state:
        return None
    details = _ask("qstat", "-j", job_id)[1]
    reasons = re.findall(r"^error reason\s*\d*:\s*(.*)", details, re.MULTILINE)
    if state or reasons:
        # A job in an error state, such as Eqw, stays in the queue for ever.
        _ask("qdel", job_id)
        return f"could not start, and was deleted: {'; '.join(reasons) or state}"
    return _ENDED if "jobs do not exist" in details else None


def _ask(*command: str) -> tuple[int | None, str]:
    try:
        done = _run(*command, timeout=PATIENCE_SECONDS)
    except subprocess.TimeoutExpired:
        return None, ""
    return done.returncode, done.stdout


def _run(*command: str, timeout: float | None = None) -> subprocess.CompletedProcess[str]:
    try:
        return subprocess.run(
            command,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            errors="replace",
            timeout=timeout,
            check=False,
        )
    except FileNotFoundError:
        raise EpiflowError(
            f"there is no {command[0]} here; use the generic profile on a PBS or SGE login node"
        ) from None


def _read(path: Path) -> str:
    try:
        return path.read_text().strip()
    except FileNotFoundError:
        return ""


def main(arguments: Sequence[str]) -> None:
    try:
        match arguments:
            case ["submit", *options, script]:
                print(submit(Path(script), options))
            case ["status", job_id]:
                print(status(job_id))
            case _:
                sys.exit(__doc__)
    except (EpiflowError, OSError) as error:
        sys.exit(f"epiflow: {error}")


if __name__ == "__main__":
    main(sys.argv[1:])
