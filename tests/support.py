"""Helpers shared by the tests."""

import copy
import json
import os
import re
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import xarray
import yaml

from epiflow.papers.models import load_model
from epiflow.store.shard import read_keys
from epiflow.sweep.checks import checked_study
from epiflow.sweep.config import StudyConfig

import warm_snakemake

ROOT = Path(__file__).parents[1]
EXAMPLE_MODEL = ROOT / "config/examples/gathering_sir.yaml"
MODELS = ROOT / "tests/models"


def assert_within_errors(value, expected, *errors, sigmas=4):
    """Within `sigmas` combined standard errors, which a correct result misses once in 16,000."""
    value, expected = np.asarray(value), np.asarray(expected)
    error = np.sqrt(sum(np.asarray(e, dtype=float) ** 2 for e in errors))
    assert np.all(np.abs(value - expected) <= sigmas * error), (value, expected, error)


def study(model="resurgence", **keys):
    return checked_study(StudyConfig.check({"model": str(model), **keys}), load_model(str(model)))


def stored_units(store):
    """How many units have been simulated into this store, counting any that were done twice."""
    return sum(len(read_keys(path)) for path in Path(store).glob("*/*.npz"))


def wait_until(condition, seconds=240):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.05)


class Project:
    """A project in a folder of its own, run as a user would run it."""

    def __init__(self, folder):
        self.folder = folder
        folder.mkdir(parents=True, exist_ok=True)
        for name in ("workflow/profiles", "profiles", "config"):
            shutil.copytree(ROOT / name, folder / name)
        shutil.copy(ROOT / "Snakefile", folder)

    def copy(self, folder):
        twin = copy.copy(self)
        twin.folder = shutil.copytree(self.folder, folder, dirs_exist_ok=True)
        return twin

    def configure(self, config, path="config/config.yaml"):
        text = (
            config if isinstance(config, str) else yaml.dump({"studies": config}, sort_keys=False)
        )
        (self.folder / path).write_text(text, encoding="utf-8")

    def command(self, *arguments, succeeds=True, **options):
        program, *rest = arguments
        command = [Path(sys.executable).with_name(program), *rest]
        if program == "snakemake" and not options and sys.platform == "linux":
            done = warm_snakemake.run(command, self.folder)
        else:
            options["env"] = os.environ | options.get("env", {})
            done = subprocess.run(
                command,
                cwd=self.folder,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                text=True,
                check=False,
                **options,
            )
        assert (done.returncode == 0) == succeeds, done.stdout
        assert "Traceback" not in done.stdout, done.stdout
        return done.stdout

    def start(self, *arguments):
        """Snakemake in the background, as the leader of a process group."""
        with (self.folder / "background.log").open("w") as log:
            return subprocess.Popen(
                [Path(sys.executable).with_name("snakemake"), *arguments],
                cwd=self.folder,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )

    def shards(self):
        return sorted(self.folder.glob("results/store/*/*.npz"))

    def cube_bytes(self, name="s"):
        return (self.folder / f"results/cubes/{name}.nc").read_bytes()

    def snakemake(self, *arguments, cores=2, **options):
        return self.command("snakemake", "--cores", str(cores), *arguments, **options)

    def jobs(self, *arguments, **options):
        """Run Snakemake, and return how many jobs each rule had."""
        counts = re.findall(r"^(\w+) +(\d+)$", self.snakemake(*arguments, **options), re.MULTILINE)
        return {rule: int(n) for rule, n in counts if rule not in ("all", "total")}

    def plan(self, *arguments):
        return json.loads(self.command("epiflow", "plan", "--json", *arguments))

    def cube(self, name):
        return xarray.load_dataset(self.folder / f"results/cubes/{name}.nc")

    @property
    def units(self):
        return stored_units(self.folder / "results/store")
