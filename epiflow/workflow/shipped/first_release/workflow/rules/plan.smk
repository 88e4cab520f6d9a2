# Decide what has to run. Planning is lazy and writes no results, so a dry run is exact.

import contextlib
import functools
import sys
from pathlib import Path

from epiflow import EpiflowError
from epiflow.sweep.config import STUDY_NAME
from epiflow.sweep.load import DEFAULT_CONFIG
from epiflow.workflow import paths
from epiflow.workflow.captions import figure_captions, summary
from epiflow.workflow.lock import lock_results
from epiflow.workflow.project import Project, checked_sweep

# -P keeps files in the project folder from shadowing Python's modules.
JOB = [sys.executable, "-P", "-m", "epiflow.workflow.jobs"]
ENVIRONMENT = "../../environment.yml"


@contextlib.contextmanager
def plain_errors():
    """What the user can put right ends the run with one line, not a traceback."""
    try:
        yield
    except (EpiflowError, OSError) as error:
        sys.exit(f"Error: {error}")


# Cluster jobs read this file again, and must not depend on what the config has become.
if workflow.is_main_process:
    # No `configfile:` directive, since Snakemake would merge the default studies into the user's.
    with plain_errors():
        sweep = checked_sweep(workflow.overwrite_configfiles, workflow.config_settings.config)


wildcard_constraints:
    study=STUDY_NAME,
    fit=STUDY_NAME,
    digest="[0-9a-f]+",
    task="[0-9a-f]+",
    shard="[0-9a-f]+",


@functools.cache
def project():
    resources, request = workflow.resource_settings, workflow.dag_settings
    cores = resources.nodes or resources.cores or 1
    use_arrays_only_without_a_job_limit()
    anew = request.forceall or "simulate" in request.forcerun
    with plain_errors():
        return Project(sweep, cores, anew, cluster=workflow.non_local_exec)


def everything(wildcards):
    return project().targets() if workflow.is_main_process else []


def rerun_if(outdated, output, wildcards):
    """Cubes and figures record what they were made from. That, not Snakemake's metadata, decides
    whether they are current, so results can be copied between machines."""
    [(kind, name)] = wildcards.items()
    if name not in (sweep.fits if kind == "fit" else sweep.studies):
        sys.exit(f"Error: {sweep.source} has no {kind} named {name!r}")
    if outdated(name):
        workflow.dag.forcefiles.add(output.format(**wildcards))


def need(resource):
    """From the cost estimate, and twice as much at each retry."""

    def amount(wildcards, attempt):
        return project().needs[resource] * 2 ** (attempt - 1) if workflow.is_main_process else 1

    return amount


def shard_request(wildcards):
    let_array_tasks_end_in_any_order()
    return paths.SHARD_REQUEST.format(**wildcards)


def shards_to_collect(wildcards):
    rerun_if(project().cube_outdated, paths.CUBE, wildcards)
    if waiting := sweep.waiting.get(wildcards.study):
        stored_fit(waiting.parameters_from)
        checkpoints.estimate.get(digest=sweep.fits[waiting.parameters_from].digest)
        with plain_errors():
            project().resume(wildcards.study)
    return project().missing_shards(wildcards.study)


def stored_fit(name):
    if not project().is_estimated(name):
        workflow.dag.forcefiles.add(project().stored_fit(name))
    return project().stored_fit(name)


def fit_to_show(wildcards):
    rerun_if(project().fit_outdated, paths.FIT, wildcards)
    return stored_fit(wildcards.fit)


def cube_to_draw(wildcards):
    rerun_if(project().figures_outdated, paths.FIGURES, wildcards)
    return paths.CUBE.format(**wildcards)


def cubes_to_judge(wildcards):
    if project().scorecard_outdated():
        workflow.dag.forcefiles.add(paths.SCORECARD)
    return [paths.CUBE.format(study=study) for study in sweep.studies]


def start_run():
    global lock
    keep_old_cubes_in_place()
    with plain_errors():
        lock = lock_results()
        project().write_requests()


def report_warnings():
    for warning in project().warnings():
        logger.warning(warning)
