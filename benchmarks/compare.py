"""epiflow beside its peers, each in a process of its own on one and the same core: `make bench`."""

import json
import os
import subprocess
import sys
import tempfile
from functools import cache, partial
from pathlib import Path

import numpy as np

import work

HERE = Path(__file__).resolve().parent
PEERS = HERE.parent / ".venv-bench/bin"
FIRST = "First release"


def ask(script, task, before=False, **arguments):
    python = (work.BEFORE if before else sys.executable) if script == "ours" else PEERS / "python"
    with tempfile.TemporaryDirectory() as cold:
        output = subprocess.check_output(
            [python, HERE / f"{script}.py", task, json.dumps(arguments)],
            env=os.environ | {"EPIFLOW_CACHE_DIR": cold, "PATH": f"{PEERS}:{os.environ['PATH']}"},
        )
    return json.loads(output.splitlines()[-1])


def check_agreement(name, ours, theirs):
    """Means and standard deviations, within five standard errors at every point."""
    error = np.hypot(*(np.divide(x["sd"], np.sqrt(x["runs"])) for x in (ours, theirs)))
    # The error of a standard deviation is larger for skewed runs, such as those of ΔR.
    for statistic, allowed in (("mean", 5 * error), ("sd", 15 * error)):
        if (np.abs(np.subtract(ours[statistic], theirs[statistic])) > allowed).any():
            sys.exit(f"epiflow and {name} disagree in the {statistic}")


def report(task, ours, peers, columns):
    for name, result in {"epiflow": ours, **peers}.items():
        check_agreement(name, ours, result)
        times, seconds = result["seconds"], np.median(result["seconds"])
        cells = {
            "Work": task,
            "Tool": name,
            "Method": result["method"],
            "Seconds": f"{seconds:.3g}"
            + f" ({min(times):.3g}–{max(times):.3g})" * (len(times) > 1),
            "Compile (s)": f"{result.get('compile', 0):.1f}",
            "Ratio": f"{seconds / np.median(ours['seconds']):.3g}×",
        }
        print(f"| {' | '.join(cells[column] for column in columns)} |", flush=True)


def table(*extra):
    columns = ["Work", "Tool", *extra[:1], "Seconds", *extra[1:], "Ratio"]
    print(f"\n| {' | '.join(columns)} |\n{'|---' * len(columns)}|")
    return partial(report, columns=columns)


def both(task, **arguments):
    return ask("ours", task, **arguments), {FIRST: ask("ours", task, before=True, **arguments)}


def in_turns(*tools, rounds=6):
    """For a close race, which a drift in the machine's speed would otherwise decide."""
    results = zip(*([tool() for tool in tools] for _ in range(rounds)), strict=True)
    return [x[0] | {"seconds": [t for one in x for t in one["seconds"]]} for x in results]


@cache
def largest_steps():
    return ask("peer_jax", "largest_steps")


@cache
def numpy_map():
    return ask("peer_numpy", "heatmap", exact=ask("ours", "exact_map"))


def edits():
    show = table()
    ours, before = both("edited", groups=0, edits=work.EDIT_POWERS)
    show("Five compartments", ours, before | {"JAX `scan`": ask("peer_jax", "edited")})
    ours = ask("ours", "edited", groups=64, edits=work.EDIT_POWERS)
    before = ask("ours", "edited", before=True, groups=64, edits=[1, work.EDIT_POWERS[-1]])
    show("64 age groups", ours, {FIRST: before})


def errors():
    show, steps = table("Method"), largest_steps()
    show(
        "ΔR, 21 × 13, to 0.2%",
        ask("ours", "heatmap_to_error", reduced=True),
        {
            FIRST: ask("ours", "heatmap_to_error", before=True, reduced=False),
            "NumPy": work.scaled_to_error(numpy_map(), work.MAP_ERROR),
        },
    )
    plain = ask("peer_jax", "endemic", tool="scan", steps=steps, averaged=True)
    show(
        "`endemic`, 32 points, to 0.01%",
        ask("ours", "endemic_to_error", steps=steps, reduced=True),
        {"JAX `scan`": work.scaled_to_error(plain, work.ENDEMIC_ERROR)},
    )


def runs():
    show, steps = table("Method", "Compile (s)"), largest_steps()
    jax = partial(ask, "peer_jax", "endemic", steps=steps)
    ours, peers = both("endemic", steps=steps)
    peers |= {"diffrax": jax(tool="diffrax"), "JAX `scan`": jax(tool="scan")}
    show("`endemic`, 32 × 4,096", ours, peers)
    ours, peers = both("endemic", steps=steps, one_point=True)
    show("`endemic`, 1 × 32,768", ours, peers | {"diffrax": jax(tool="diffrax", one_point=True)})
    exact = ask("ours", "exact_map")
    ours, before = (
        ask("ours", "heatmap", old, step=ask("ours", "map_step", old, exact=exact))
        for old in (False, True)
    )
    show("ΔR, 21 × 13 × 1,024", ours, {FIRST: before, "NumPy": numpy_map()})
    ours, peers = both("gillespie")
    peers |= {"rebop": ask("peer_events", "rebop"), "GillesPy2": ask("peer_events", "gillespy2")}
    show("SIR events, N = 10,000", ours, peers)


def strata():
    show = table("Method", "Compile (s)")
    ours = partial(ask, "ours", "aged")
    show("16 groups", ours(engine="binomial"), {"epydemix": ask("peer_epydemix", "aged")})
    noisy, scan = in_turns(partial(ours, engine="sde"), partial(ask, "peer_jax", "aged"))
    show("16 groups, noisy", noisy, {"JAX `scan`": scan})
    print("\n| Engine | Seconds to | 16 groups | 160 groups | Ratio |\n|---|---|---|---|---|")
    for engine in ("sde", "binomial"):
        for what, task in (("compile", "aged_compiling"), ("run", "aged")):
            results = (ask("ours", task, engine=engine, groups=n) for n in (16, 160))
            small, large = (np.median(x["seconds"]) for x in results)
            print(f"| `{engine}` | {what} | {small:.3g} | {large:.3g} | {large / small:.3g}× |")


def filters():
    columns = [
        "Counts",
        "Tool",
        "ns per particle and step",
        "Log-likelihood",
        "Compile (s)",
        "Ratio",
    ]
    print(f"\n| {' | '.join(columns)} |\n{'|---' * len(columns)}|")
    with tempfile.TemporaryDirectory() as folder:
        ask("peer_pypomp", "save", folder=folder)
        for town, steps in work.FILTER_STEPS.items():
            ours = ask("ours", "measles", town=town, folder=folder)
            theirs = (ask("peer_pypomp", "measles", town=town, bits=x) for x in (64, 32))
            for tool, result in (("epiflow", ours), *(("pypomp", x) for x in theirs)):
                check_agreement(tool, ours, result)
                seconds, [mean], [sd] = np.median(result["seconds"]), result["mean"], result["sd"]
                cells = [
                    *(town, f"{tool}, {result['method']}"),
                    f"{1e9 * seconds / (steps * work.PARTICLES):.0f}",
                    f"{mean:.2f} ± {sd / np.sqrt(result['runs']):.2f}".replace("-", "−"),
                    f"{result['compile']:.1f}",
                    f"{seconds / np.median(ours['seconds']):.3g}×",
                ]
                print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
    for name in sys.argv[1:] or ["edits", "errors", "runs", "strata", "filters"]:
        globals()[name]()
    print()
