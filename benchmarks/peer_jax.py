"""Models in diffrax and in hand-written JAX scans, and the step that each scheme needs."""

import time
import warnings
from functools import partial

import diffrax
import jax
import jax.numpy as jnp
import numpy as np

import work
from work import MU, SIGMA

jax.config.update("jax_enable_x64", True)


def start(R0):
    return [1 / R0, MU * (R0 - 1) / (R0 * (1 + MU))]


def slope(scheme, R0, xi, s, j):
    """Euler's scheme converges to Itô's solution. The others need the correction term."""
    correction = 0 if scheme == "Euler" else SIGMA**2 / 2 * (s - j)
    infection = (R0 + SIGMA * xi - correction) * s * j
    return [MU * (1 - s - j) - infection, infection - j]


@partial(jax.jit, static_argnames=("scheme", "step", "stop", "runs", "fine"))
def scan(R0, scheme, step, stop, runs, fine=1):
    """All points share each draw. With `fine`, every step length sees one Brownian path."""
    key, R0 = jax.random.key(1), R0[:, None]

    def draw(i):
        return jax.random.normal(jax.random.fold_in(key, i), (runs,))

    def advance(carry, normals):
        state, totals = carry
        xi = normals / np.sqrt(step)
        state = work.runge_kutta(scheme, lambda _, x: slope(scheme, R0, xi, *x), state, step)
        return (state, [a + b for a, b in zip(totals, state, strict=True)]), None

    # Drawn beforehand: inside the loop, XLA would fuse the draw into every point's arithmetic.
    steps = round(stop / step)
    normals = jax.lax.map(
        lambda i: jax.vmap(draw)(i * fine + jnp.arange(fine)).sum(0) / np.sqrt(fine),
        jnp.arange(steps),
    )
    state = [jnp.broadcast_to(x, (len(R0), runs)) for x in start(R0)]
    (state, totals), _ = jax.lax.scan(advance, (state, [0 * x for x in state]), normals)
    return state[1], [total / steps for total in totals]


class ScalarNoise(diffrax.ControlTerm):
    """Lets the state be a tuple, so that each variable is an array of its own."""

    def prod(self, vf, control):
        return tuple(amplitude * control for amplitude in vf)

    def vf_prod(self, t, y, args, control):
        return self.prod(self.vf(t, y, args), control)


@partial(jax.jit, static_argnames=("scheme", "step", "stop", "runs"))
def vmapped(R0, scheme, step, stop, runs):
    def one(R0, key):
        def drift(t, y, _):
            return (*slope(scheme, R0, 0, y[0], y[1]), y[0], y[1])

        def diffusion(t, y, _):
            return (-SIGMA * y[0] * y[1], SIGMA * y[0] * y[1], 0 * y[2], 0 * y[3])

        # The fastest path that diffrax offers, valid at a constant step.
        noise = ScalarNoise(diffusion, diffrax.UnsafeBrownianPath((), key))
        terms = diffrax.MultiTerm(diffrax.ODETerm(drift), noise)
        solver, y0 = getattr(diffrax, scheme)(), (*start(R0), 0.0, 0.0)
        ys = diffrax.diffeqsolve(
            terms, solver, 0, stop, step, y0, adjoint=diffrax.ForwardMode(), max_steps=None
        ).ys
        return ys[1][0], [y[0] / stop for y in ys[2:]]

    keys = jax.random.split(jax.random.key(1), runs)
    return jax.vmap(jax.vmap(one, (None, 0)), (0, None))(R0, keys)


def largest_steps():
    """For each scheme, against a fine solution on the same noise. Errors settle by t = 256."""

    def statistics(scheme, step):
        j, _ = scan(work.R0S[[0, 7, -1]], scheme, step, 256, 2048, fine=round(128 * step))
        return np.array([j.mean(1), j.std(1)])

    exact, ladder = statistics("RK4", 1 / 32), 2.0 ** np.arange(2, -8, -1)
    return {
        scheme: next(
            float(step)
            for step in ladder
            if np.abs(statistics(scheme, step) / exact - 1).max() <= work.ENDEMIC_TOLERANCE
        )
        for scheme in work.TABLEAUS
    }


def endemic(tool, steps, one_point=False, averaged=False):
    solver = {"scan": scan, "diffrax": vmapped}[tool]
    R0, runs = (work.ONE_R0, work.ONE_POINT_RUNS) if one_point else (work.R0S, work.RUNS)

    def solve(scheme, stop):
        last, (_, average) = jax.block_until_ready(solver(R0, scheme, steps[scheme], stop, runs))
        return average if averaged else last

    def pace(scheme):
        solve(scheme, 20 * steps[scheme])
        started = time.perf_counter()
        solve(scheme, 20 * steps[scheme])
        return (time.perf_counter() - started) / steps[scheme]

    best = min((x for x in steps if tool == "scan" or hasattr(diffrax, x)), key=pace)

    def whole():
        j, count = solve(best, work.STOP), len(R0) * runs * work.STOP / steps[best]
        return work.answer(j.mean(1), j.std(1), runs, count, f"{best}, step {steps[best]:g}")

    return work.timed(whole, repeats=3)


def edited():
    def solve(power):
        step, decay = work.EDIT_STEP, np.exp(-work.EDIT_STEP / 5)

        def advance(carry, normals):
            state, xi = carry
            later = decay * xi + np.sqrt(1 - decay**2) * normals
            beta = 0.4 * jnp.exp(0.2 * (xi + later) / 2) / 1e6

            def slope(_, x):
                S, E, I, H, _ = x
                new = beta * S * I * (1 - H / 1e6) ** power
                return -new, new - E / 3, E / 3 - 0.2 * I, 0.01 * I - 0.1 * H, 0.19 * I + 0.1 * H

            return (work.runge_kutta("RK4", slope, state, step), later), None

        @jax.jit
        def recovered(key):
            normals = jax.random.normal(key, (round(work.EDIT_STOP / step) + 1, work.EDIT_RUNS))
            state = [jnp.full(work.EDIT_RUNS, x) for x in (1e6 - 100, 0.0, 100.0, 0.0, 0.0)]
            return jax.lax.scan(advance, (state, normals[0]), normals[1:])[0][0][-1]

        R = np.asarray(recovered(jax.random.key(1)))
        return work.answer(R.mean(), R.std(), work.EDIT_RUNS, 0, "")

    return work.timed_edits(solve, work.EDIT_POWERS)


def aged():
    """Takes the faster of the two ways to lay out the state."""
    people, infected, contacts = work.ages(16)
    step, runs, mixing = work.AGES_STEP, work.AGES_RUNS, contacts / people

    @partial(jax.jit, static_argnames="runs_first")
    def share(runs_first):
        def spread(x):
            return jnp.tile(x, (runs, 1)) if runs_first else jnp.tile(x[:, None], (1, runs))

        def advance(state, normals):
            factor = 1 + work.AGES_NOISE / np.sqrt(step) * normals

            def slope(_, x):
                S, E, I = x
                new = S * (I @ mixing.T * factor[:, None] if runs_first else mixing @ I * factor)
                return -new, new - E / 3, E / 3 - I / 5

            return work.runge_kutta("RK4", slope, state, step), None

        normals = jax.random.normal(jax.random.key(1), (round(work.AGES_STOP / step), runs))
        state = [spread(x) for x in (people - infected, 0 * people, infected)]
        return 1 - jax.lax.scan(advance, state, normals)[0][0].sum(int(runs_first)) / people.sum()

    def solve(runs_first):
        x = np.asarray(share(runs_first))
        return work.answer(x.mean(), x.std(), runs, 0, f"RK4, step {step:g}")

    results = [work.timed(partial(solve, x), repeats=5) for x in (False, True)]
    return min(results, key=lambda result: np.median(result["seconds"]))


if __name__ == "__main__":
    # diffrax does not list Bosh3 for SDEs. Like any Runge–Kutta scheme, it is Stratonovich's.
    warnings.filterwarnings("ignore", "`Bosh3` is not marked")
    work.serve(largest_steps, endemic, edited, aged)
