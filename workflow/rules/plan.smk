# Decide what has to run. Planning is lazy and writes nothing, so a dry run is exact.

import functools
import sys

from epiflow import EpiflowError
from epiflow.sweep.config import STUDY_NAME
from epiflow.workflow import project as paths

# -P keeps files in the project folder from shadowing Python's modules.
JOB = [sys.executable, "-P", "-m", "epiflow.workflow.jobs"]
ENVIRONMENT = "../../environment.yml"

# Cluster jobs read this file again, and must not depend on what the config has become.
if workflow.is_main_process:
    # No `configfile:` directive, since Snakemake would merge the default studies into the user's.
    try:
        sweep = paths.checked_sweep(workflow.overwrite_configfiles, workflow.config_settings.config)
    except EpiflowError as error:
        sys.exit(f"Error: {error}")


wildcard_constraints:
    study=STUDY_NAME,
    task="[0-9a-f]+",
    shard="[0-9a-f]+",


@functools.cache
def project():
    resources, request = workflow.resource_settings, workflow.dag_settings
    cores = resources.nodes or resources.cores or 1
    return paths.Project(sweep, cores, anew=request.forceall or "simulate" in request.forcerun)


def everything(wildcards):
    return project().targets() if workflow.is_main_process else []


def rerun_if(outdated, output, wildcards):
    """Cubes and figures record what they were made from. That, not Snakemake's metadata, decides
    whether they are current, so results can be copied between machines."""
    if wildcards.study not in sweep.studies:
        sys.exit(f"Error: {sweep.source} has no study named {wildcards.study!r}")
    if outdated(wildcards.study):
        workflow.dag.forcefiles.add(output.format(**wildcards))


def shards_to_collect(wildcards):
    rerun_if(lambda study: study in project().outdated, paths.CUBE, wildcards)
    return project().missing_shards(wildcards.study)


def cube_to_draw(wildcards):
    rerun_if(project().figures_outdated, paths.FIGURES, wildcards)
    return paths.CUBE.format(**wildcards)


def cubes_to_judge(wildcards):
    if project().scorecard_outdated():
        workflow.dag.forcefiles.add(paths.SCORECARD)
    return [paths.CUBE.format(study=study) for study in sweep.studies]


def report_warnings():
    for warning in project().warnings():
        logger.warning(warning)
