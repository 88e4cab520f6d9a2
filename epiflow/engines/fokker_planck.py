"""`fokker_planck`: the density of one or two free variables, under white or demographic noise.

Finite differences of order 2 on a mesh that adapts to the solution, with implicit steps of order 4.
Probability is conserved to rounding. Where the scheme undershoots zero, in far tails or at a sharp
front, the reported density is cut off at zero and rescaled.
"""

from functools import partial

from epiflow.arrays import Array
from epiflow.engines.base import FAILED, Check, Engine
from epiflow.engines.distributions import readout
from epiflow.engines.distributions.distribution import Solution
from epiflow.engines.distributions.process import Process, forcing_of, free_count
from epiflow.engines.distributions.questions import AtOneTime, MeanOnly, question
from epiflow.engines.revisions import Earlier, uncut, unflagged
from epiflow.engines.survey import Survey
from epiflow.engines.task import Task
from epiflow.measures.base import Records
from epiflow.model.timing import is_steady, switches

CHECKS = {
    "no_stationary_density": Check(
        "No stationary density exists",
        "there is no stationary density: in the long run the probability drains into a state "
        "where a variable is zero, so averages depend on time.stop",
    ),
    "mesh_error": Check(
        "Estimated error of means and standard deviations, relative to the widest spread",
        "the mesh is too coarse for this density; raise mesh.nodes, or use sde or langevin",
        tolerated=0.02,
    ),
    "failed": FAILED,
}


def _objection(survey: Survey) -> str:
    task, system = survey.task, survey.system
    if reason := readout.objection(survey):
        return reason
    if (free := free_count(task)) > 2:
        return (
            f"the model has {free} free variables, counting the running totals in use, "
            "and the limit is 2"
        )
    rates = system.rates
    unchanging = is_steady(rates, system.parameters) and not switches(rates, system.parameters)
    if task.density and task.density.when == "stationary" and not unchanging:
        return "rates that change in time have no stationary density; use `when: average`"
    if task.mesh and task.mesh.demographic:
        return survey.continuum_of_events()
    if not system.white:
        return "the model has no white noise, and mesh.demographic is false"
    return ""


def _seconds(survey: Survey) -> float:
    task = survey.task
    assert task.mesh
    steady = is_steady(task.system.rates, task.system.parameters)
    return (0.5 + 3e-4 * task.mesh.nodes ** free_count(task)) * (1 if steady else 10)


def _solve(process: Process) -> Solution:
    # Imported here, so that planning does not load SciPy.
    from epiflow.engines.distributions.continuum import FokkerPlanckSolution

    return FokkerPlanckSolution(process)


def _still_right(task: Task, parameters: Array, checks: Records) -> Array:
    return uncut(forcing_of(task), task, parameters) & unflagged(checks, "failed")


ENGINE = Engine(
    revision=2,
    sampled=False,
    checks=CHECKS,
    seconds=_seconds,
    simulate=partial(readout.simulate, solve=_solve, checks=CHECKS),
    objection=_objection,
    alternatives=("langevin", "sde", "ode"),
    gives=lambda output, task: isinstance(question(output, task), AtOneTime | MeanOnly),
    distributions=True,
    white_noise=True,
    meshed=True,
    explain=partial(readout.explain, solve=_solve),
    earlier=(
        Earlier(1, "stepped over narrow pulses and switches, and failed on 0/0", _still_right),
    ),
)
