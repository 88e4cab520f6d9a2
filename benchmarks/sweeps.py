"""Whole runs of the workflow. `python benchmarks/sweeps.py scale` shows how they grow with size."""

import os
import re
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray
import yaml

import work

HERE = Path(__file__).resolve().parent


class Usage(NamedTuple):
    seconds: float
    cpu_seconds: float
    largest_process_mb: float


@contextmanager
def project(cold=False, python=sys.executable):
    with tempfile.TemporaryDirectory() as name:
        command = [Path(python).with_name("epiflow"), "init", name]
        subprocess.run(command, check=True, capture_output=True)
        if cold:
            (Path(name) / "kernels").mkdir()
        yield Path(name)


def snakemake(folder, *arguments, cores=2, study=None, python=sys.executable):
    if study:
        (folder / "config/config.yaml").write_text(yaml.dump({"studies": {"s": study}}))
    cache = {"EPIFLOW_CACHE_DIR": str(folder / "kernels")} if (folder / "kernels").exists() else {}
    started = time.perf_counter()
    with (folder / "snakemake.log").open("w") as log:
        run = subprocess.Popen(
            [python, "-m", "snakemake", "--cores", str(cores), *arguments],
            cwd=folder,
            env=os.environ | cache,
            stdout=log,
            stderr=log,
            preexec_fn=lambda: os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:cores]),
        )
        _, run.returncode, used = os.wait4(run.pid, 0)
    if run.returncode:
        sys.exit((folder / "snakemake.log").read_text())
    return Usage(time.perf_counter() - started, used.ru_utime + used.ru_stime, used.ru_maxrss / 1e3)


def heatmap(across, up, **keys):
    grid = {"A": {"start": 0, "stop": 0.99, "num": across}}
    grid["tau_e"] = {"start": 4, "stop": 7, "num": up}
    return {"model": "resurgence", "grid": grid, **keys}


def against_a_job_per_point():
    # Each side takes the step that `compare.py` finds for it.
    study = heatmap(100, 100, replicates=256, time={"step": 2}, figures=False)
    with project() as folder:
        snakemake(folder, study=heatmap(2, 2, figures=False))  # compiles
        ours = snakemake(folder, study=study).seconds
        cube = xarray.load_dataset(folder / "results/cubes/s.nc").sel(tau_e=4)
    with tempfile.TemporaryDirectory() as name:
        arguments = ("-s", HERE / "job_per_point/Snakefile", "--config", f"benchmarks={HERE}")
        theirs = 100 * snakemake(Path(name), *arguments).seconds
        mean, sd = np.loadtxt(Path(name, "all.txt")).T
    assert (abs(mean - cube.delta_R) < 5 * np.hypot(sd / 16, cube.delta_R_se)).all()
    yield "10⁴ points through the workflow", f"{ours:.1f} s"
    yield (
        "A job per point (100 timed, times 100)",
        f"{theirs:,.0f} s, or {theirs / ours:.0f}× as long",
    )


def long_sweep():
    study, usage = heatmap(100, 100, replicates=4096), {}
    for cores in (1, 2):
        with project() as folder:
            usage[cores] = snakemake(folder, cores=cores, study=study)
            logs = "".join(x.read_text() for x in folder.glob("results/logs/simulate/*/*.log"))
    share = sum(map(float, re.findall(r"(\S+) s of CPU in kernels", logs))) / usage[2].cpu_seconds
    yield "100 × 100 × 4,096 with its figure", f"{usage[2].seconds:.0f} s"
    yield "Its share of CPU time in kernels", f"{share:.0%}"
    yield "Two cores against one", f"{usage[1].seconds / usage[2].seconds:.2f}×"


def fixed_costs():
    with project(cold=True, python=work.BEFORE) as folder:
        before = snakemake(folder, python=work.BEFORE).seconds
    with project(cold=True) as folder:
        now = snakemake(folder).seconds
        yield "The default config, cold", f"{now:.0f} s"
        yield "The same in the first release", f"{before:.0f} s, or {before / now:.2g}× as long"
        yield "The same with nothing to do", f"{snakemake(folder).seconds:.1f} s"
        study = {"model": "resurgence", "grid": {"A": [0, 0.5], "tau_e": [1, 2, 4, 7]}}
        snakemake(folder, study=study)
        study["grid"]["A"].append(1)
        yield (
            "One more value on an axis, to the figure",
            f"{snakemake(folder, study=study).seconds:.1f} s",
        )


def scale():
    for across, up in ((100, 100), (1000, 100), (1000, 1000)):
        grid = {"beta": {"start": 0.1, "stop": 1, "num": across}}
        grid["gamma"] = {"start": 0.05, "stop": 0.5, "num": up}
        study = {"model": "sir", "grid": grid, "time": {"stop": 50, "step": 5}}
        with project() as folder:
            first, again = snakemake(folder, study=study), snakemake(folder)
        yield (
            f"{across * up:,} points of `sir`",
            f"{first.seconds:.0f} s; largest process {first.largest_process_mb:,.0f} MB; "
            f"with nothing to do {again.seconds:.1f} s",
        )


def show(*measurements):
    print("| On two cores | |\n|---|---|")
    for measurement in measurements:
        for what, result in measurement():
            print(f"| {what} | {result} |", flush=True)


if __name__ == "__main__":
    usual = [against_a_job_per_point, long_sweep, fixed_costs]
    show(*([globals()[name] for name in sys.argv[1:]] or usual))
