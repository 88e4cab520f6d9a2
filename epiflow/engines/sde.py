"""`sde`: noise on rates, Ornstein–Uhlenbeck or white, in Itô's or Stratonovich's calculus.

Each noise is replaced by its exact mean over the step, and the ODE that results takes one classical
Runge–Kutta step, or up to eight while rates are fast. For white noise this converges to
Stratonovich's solution (Wong and Zakai), and to Itô's once the rates carry the correction term.

The order is 4 without noise and 2 with Ornstein–Uhlenbeck noise. With white noise the strong order
is 1 (1/2 for several noises that do not commute) and the weak order is 1.
"""

from functools import partial

from epiflow.engines import kernel_driver
from epiflow.engines.base import BLOCK, Engine
from epiflow.engines.work_space import Scheme

SCHEME = Scheme(
    kernels=("limiter", "runge_kutta", "noise", "vector_step"),
    lanes=BLOCK,
    coloured=True,
    white=True,
)

ENGINE = Engine(
    revision=1,
    sampled=True,
    checks=kernel_driver.CHECKS,
    seconds=partial(kernel_driver.seconds, scheme=SCHEME, per_term=6e-11),
    simulate=partial(kernel_driver.simulate, scheme=SCHEME),
    white_noise=True,
    stepped=True,
)
