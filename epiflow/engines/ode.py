"""`ode`: the noise-free solution, with every noise set to zero.

Adaptive Runge–Kutta steps of order 5 (classical RK4, doubled and extrapolated) keep the local
error of every variable below a relative 1e-10, however small the variable becomes.
"""

from functools import partial

from epiflow.engines import kernel_driver
from epiflow.engines.base import Check, Engine
from epiflow.engines.work_space import Scheme

SCHEME = Scheme(kernels=("limiter", "runge_kutta", "adaptive_step"), lanes=1)

ENGINE = Engine(
    revision=1,
    sampled=False,
    checks=kernel_driver.CHECKS
    | {
        "coarse_step": Check(
            "The tolerance was not met",
            "the solver missed its tolerance, because the model is very stiff or a rate keeps "
            "switching on and off; reduce time.step, or smooth the switch",
        )
    },
    seconds=partial(kernel_driver.seconds, scheme=SCHEME, per_term=1.5e-8),
    simulate=partial(kernel_driver.simulate, scheme=SCHEME),
)
