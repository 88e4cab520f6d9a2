"""A model's kernel: the timeline, with the steps of its engine's scheme."""

import functools

from epiflow.compiler import Compiled
from epiflow.engines.kernels.adaptive_step import AdaptiveSteps
from epiflow.engines.kernels.binomial_step import BinomialSteps
from epiflow.engines.kernels.explicit_piece import ExplicitPiece
from epiflow.engines.kernels.implicit_piece import ImplicitPiece
from epiflow.engines.kernels.jump_step import JumpSteps
from epiflow.engines.kernels.kicks import KickedSteps
from epiflow.engines.kernels.model import Model, Steps
from epiflow.engines.kernels.timeline import advance
from epiflow.engines.kernels.vector_step import VectorSteps
from epiflow.engines.work_space import Dynamics, Scheme
from epiflow.garbage import collector_paused

# Up to this many variables and flows are held in registers. Larger models run as loops.
MOST_UNROLLED = 64


@functools.lru_cache(maxsize=64)
@collector_paused()
def load_kernel(dynamics: Dynamics, scheme: Scheme) -> Compiled:
    return Compiled(functools.partial(advance, steps_of(dynamics, scheme)), is_unrolled(dynamics))


def is_unrolled(dynamics: Dynamics) -> bool:
    return len(dynamics.variables) + len(dynamics.flows) <= MOST_UNROLLED


def steps_of(dynamics: Dynamics, scheme: Scheme) -> Steps:
    model = Model(dynamics, scheme)
    if scheme.lanes == 1:
        return AdaptiveSteps(model, (ImplicitPiece if scheme.stiff else ExplicitPiece)(model))
    if scheme.counts:
        return JumpSteps(model) if scheme.jumps else BinomialSteps(model)
    return KickedSteps(model) if model.kicks else VectorSteps(model)
