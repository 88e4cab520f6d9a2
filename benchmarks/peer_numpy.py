"""The ΔR heatmap in vectorised NumPy. Points share the noise, and all runs share the lockdown."""

import numpy as np

import work

N, GAMMA, T, SIGMA, TAU = 820_000, 0.037, 0.43, 0.009, 100
REOPENING, GATHERING, STOP = 65, 150, 1500
S_REOPENING, I_REOPENING = 818408.06, 313.2383
# Points per pass, so that the arrays stay in the processor's cache.
CHUNK = 8


def noise_means(steps, step, runs):
    """An exact Ornstein–Uhlenbeck path, averaged over each step by the trapezoid rule."""
    path, decay = np.random.default_rng(1).standard_normal((steps + 1, runs)), np.exp(-step / TAU)
    for i in range(steps):
        path[i + 1] = decay * path[i] + np.sqrt(1 - decay**2) * path[i + 1]
    return (path[1:] + path[:-1]) / 2


def removals(strengths, durations, scheme, step, runs, sigma=SIGMA):
    """ΔR of each (point, run)."""
    edges = np.linspace(REOPENING, STOP, round((STOP - REOPENING) / step) + 1)
    step = edges[1] - edges[0]
    contacts = 0.7 * GAMMA / T + sigma * noise_means(len(edges) - 1, step, runs)
    calm, results = np.maximum(contacts, 0) * (T / N), []
    for first in range(0, len(strengths), CHUNK):
        A, length = (x[first : first + CHUNK, None] for x in (strengths, durations))
        gathered = A * np.diff(np.clip(edges, GATHERING, GATHERING + length)) / step
        state = [np.full((len(A), runs), x) for x in (S_REOPENING, I_REOPENING)]
        for i, extra in enumerate(gathered.T):
            beta = np.maximum(contacts[i] + extra[:, None], 0) * (T / N) if extra.any() else calm[i]

            def slope(_, x, loss=-beta):
                change = loss * x[0] * x[1]
                return change, -GAMMA * x[1] - change

            state = work.runge_kutta(scheme, slope, state, step)
        results.append(S_REOPENING + I_REOPENING - state[0] - state[1])
    return np.concatenate(results)


def heatmap(exact):
    """With the cheapest scheme and step that give the `exact` noise-free map to the tolerance."""
    points = [x.ravel() for x in np.meshgrid(work.STRENGTHS, work.DURATIONS, indexing="ij")]
    options = [(scheme, step) for scheme in work.TABLEAUS for step in work.MAP_STEPS]
    scheme, step = next(
        option
        for option in sorted(options, key=lambda x: len(work.TABLEAUS[x[0]]) / x[1])
        if np.abs(removals(*points, *option, 1, sigma=0)[:, 0] / exact - 1).max()
        <= work.MAP_TOLERANCE
    )

    def solve():
        x = removals(*points, scheme, step, work.MAP_RUNS)
        steps = x.size * (STOP - REOPENING) / step
        return work.answer(x.mean(1), x.std(1), work.MAP_RUNS, steps, f"{scheme}, step {step:g}")

    return work.timed(solve, repeats=3)


if __name__ == "__main__":
    work.serve(heatmap)
