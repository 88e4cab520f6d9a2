"""epiflow beside its peers, each in a process of its own on one and the same core: `make bench`."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

HERE = Path(__file__).resolve().parent
PEERS = HERE.parent / ".venv-bench/bin"


def ask(script, task, **arguments):
    python = sys.executable if script == "ours" else PEERS / "python"
    with tempfile.TemporaryDirectory() as cold:
        output = subprocess.check_output(
            [python, HERE / f"{script}.py", task, json.dumps(arguments)],
            env=os.environ | {"EPIFLOW_CACHE_DIR": cold, "PATH": f"{PEERS}:{os.environ['PATH']}"},
        )
    return json.loads(output.splitlines()[-1])


def check_agreement(name, ours, theirs):
    """Means and standard deviations, within five standard errors at every point."""
    error = np.hypot(ours["sd"], theirs["sd"]) / np.sqrt(ours["runs"])
    # The error of a standard deviation is larger for skewed runs, such as those of ΔR.
    for statistic, allowed in (("mean", 5 * error), ("sd", 15 * error)):
        if (np.abs(np.subtract(ours[statistic], theirs[statistic])) > allowed).any():
            sys.exit(f"epiflow and {name} disagree in the {statistic}")


def report(work, ours, peers):
    for name, result in {"epiflow": ours, **peers}.items():
        check_agreement(name, ours, result)
        seconds = np.median(result["seconds"])
        cells = [
            work if result is ours else "",
            name,
            result["method"],
            f"{seconds:.3g} ({min(result['seconds']):.3g}–{max(result['seconds']):.3g})",
            f"{1e9 * seconds / result['steps']:.3g}",
            f"{result['compile']:.1f}",
            "" if result is ours else f"{seconds / np.median(ours['seconds']):.3g}×",
        ]
        print(f"| {' | '.join(cells)} |", flush=True)


def main():
    os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
    print("| Work | Tool | Method | Seconds: median (range) | ns per step | Compile (s) | Ratio |")
    print("|---" * 7 + "|")
    steps = ask("peer_jax", "largest_steps")
    report(
        "`endemic`, 32 × 4,096",
        ask("ours", "endemic", steps=steps),
        {
            "diffrax": ask("peer_jax", "endemic", tool="diffrax", steps=steps),
            "JAX `scan`": ask("peer_jax", "endemic", tool="scan", steps=steps),
        },
    )
    report(
        "`endemic`, 1 × 32,768",
        ask("ours", "endemic", steps=steps, one_point=True),
        {"diffrax": ask("peer_jax", "endemic", tool="diffrax", steps=steps, one_point=True)},
    )
    exact = ask("ours", "exact_map")
    report(
        "ΔR, 21 × 13 × 1,024",
        ask("ours", "heatmap", exact=exact),
        {"NumPy": ask("peer_numpy", "heatmap", exact=exact)},
    )
    report(
        "SIR events, N = 10,000",
        ask("ours", "gillespie"),
        {"rebop": ask("peer_events", "rebop"), "GillesPy2": ask("peer_events", "gillespy2")},
    )
    print()


if __name__ == "__main__":
    main()
