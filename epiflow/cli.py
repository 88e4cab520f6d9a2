"""The `epiflow` command."""

import argparse
import io
import itertools
import json
import os
import shlex
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from epiflow.errors import EpiflowError, located
from epiflow.version import __version__


def main(arguments: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.encoding.lower() != "utf-8":
        # ASCII means that no locale was chosen, and the terminal most likely takes UTF-8.
        encoding = "utf-8" if sys.stdout.encoding == "ascii" else None
        sys.stdout.reconfigure(
            encoding=encoding, errors="surrogateescape" if encoding else "replace"
        )
    options = _parser().parse_args(arguments)
    try:
        options.command(options)
    except (EpiflowError, OSError) as error:
        print(f"Error: {error}", file=sys.stderr)
        return 1
    except UnicodeEncodeError as error:
        print(
            f"Error: this locale cannot write {error.object!r}; set PYTHONUTF8=1", file=sys.stderr
        )
        return 1
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="epiflow", description="Sweeps of noisy epidemic models. `snakemake` runs them."
    )
    parser.add_argument("--version", action="version", version=f"epiflow {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    init = commands.add_parser("init", help="create a project, ready for snakemake")
    init.add_argument("folder", type=Path, metavar="DIR")
    init.add_argument(
        "--minimal", action="store_true", help="one small study and a model file, not the papers"
    )
    init.set_defaults(command=_init)

    upgrade = commands.add_parser("upgrade", help="bring a project up to date, keeping your edits")
    upgrade.add_argument(
        "folder", type=Path, metavar="DIR", nargs="?", default=Path(), help="default: this folder"
    )
    upgrade.add_argument("--dry-run", "-n", action="store_true", help="only show what would change")
    upgrade.set_defaults(command=_upgrade)

    plan = commands.add_parser("plan", help="check a config and show the work that remains")
    _add_config_options(plan)
    plan.add_argument(
        "--cores", type=_count, default=os.cpu_count() or 1, metavar="N", help="default: all"
    )
    plan.add_argument("--json", action="store_true", help="print JSON, keyed by study")
    plan.set_defaults(command=_plan)

    prune = commands.add_parser("prune", help="remove the stored work that no given config needs")
    prune.add_argument(
        "--configfile",
        type=Path,
        metavar="FILE",
        nargs="+",
        action="extend",
        help="each config whose work to keep; default: config/config.yaml",
    )
    answer = prune.add_mutually_exclusive_group()
    answer.add_argument("--yes", "-y", action="store_true", help="remove without asking")
    answer.add_argument("--dry-run", "-n", action="store_true", help="only show what would go")
    prune.set_defaults(command=_prune)

    models = commands.add_parser("models", help="list the built-in models and their parameters")
    models.add_argument("models", nargs="*", metavar="MODEL", help="names or files; default: all")
    models.set_defaults(command=_models)

    convert = commands.add_parser("convert", help="write an SBML model as a model file")
    convert.add_argument("source", type=Path, metavar="SBML")
    convert.add_argument("target", type=Path, metavar="FILE", nargs="?", help="default: print it")
    convert.add_argument("--output", "-o", type=Path, metavar="FILE", help="the same as FILE")
    convert.set_defaults(command=_convert)
    return parser


def _add_config_options(parser: argparse.ArgumentParser) -> None:
    many: dict[str, Any] = {"nargs": "+", "action": "extend", "default": []}
    parser.add_argument(
        "--configfile", type=Path, metavar="FILE", help="default: config/config.yaml", **many
    )
    parser.add_argument("--config", metavar="KEY=VALUE", help="overrides, as in snakemake", **many)


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"expected a whole number from 1 up, not {text!r}")
    return int(text)


def _overrides(entries: Sequence[str]) -> dict[str, Any]:
    from epiflow.formats.yaml_file import parse_yaml
    from epiflow.workflow.config import merged

    overrides: dict[str, Any] = {}
    for entry in entries:
        key, equals, value = entry.partition("=")
        with located(source="--config"):
            if not equals:
                raise EpiflowError(f"write KEY=VALUE, not {entry!r}")
            overrides = merged(overrides, {key: parse_yaml(value)})
    return overrides


def _init(options: argparse.Namespace) -> None:
    from epiflow.workflow.template import create_project

    create_project(options.folder, options.minimal)
    print(f"Created {options.folder}. Edit config/config.yaml there, or run it as it is:")
    print(f"  cd {shlex.quote(str(options.folder))} && snakemake --cores all")


def _upgrade(options: argparse.Namespace) -> None:
    from epiflow.workflow.upgrade.command import upgrade_project

    print(*upgrade_project(options.folder, options.dry_run), sep="\n")


def _models(options: argparse.Namespace) -> None:
    from epiflow.formats.groups import listing
    from epiflow.model.strata import called
    from epiflow.papers.models import BUILT_IN, load_model

    for reference in options.models or BUILT_IN:
        model = load_model(reference)
        file = model.file
        print(f"{reference}: {file.description}".removesuffix(": "))
        for name in file.strata:
            print(f"  {name}: {listing(model.scope.strata[name].labels)}")
        print(f"  compartments: {', '.join(file.compartments)}")
        for section in ("inputs", "variables", "events"):
            if entries := getattr(file, section):
                print(f"  {section}: {', '.join(entries)}")
        print(f"  outputs: {', '.join(file.outputs) or 'none'}")
        for name, parameter in file.parameters.items():
            value = parameter.value
            value = f"{value:g}" if isinstance(value, float) else parameter.file or str(value)
            value += f" over {called(axes)}" if (axes := model.scope.axes(name)) else ""
            print(
                f"  {f'{name} = {value} {parameter.units}':<28}  {parameter.description}".rstrip()
            )
        print()


def _convert(options: argparse.Namespace) -> None:
    from epiflow.files import atomic, find_file
    from epiflow.papers.models import load_sbml

    text = load_sbml(find_file(str(options.source), [Path()], "SBML file")).text
    if not (target := options.target or options.output):
        print(text, end="")
        return
    if target.exists():
        raise EpiflowError(
            "this file exists already; remove it, or name another", source=str(target)
        )
    with atomic(target) as scratch:
        scratch.write_text(text, encoding="utf-8")
    print(f"Wrote {target}. SBML has no length of run, so give `time.stop` there or in a study.")


def _prune(options: argparse.Namespace) -> None:
    from epiflow.workflow.config import DEFAULT_CONFIG, load_sweep
    from epiflow.workflow.lock import lock_results
    from epiflow.workflow.prune import describe, remove, unneeded_files

    sweeps = [load_sweep([path]) for path in options.configfile or [DEFAULT_CONFIG]]
    with lock_results():
        unneeded = unneeded_files(
            [study for sweep in sweeps for study in sweep.studies.values()],
            [fit for sweep in sweeps for fit in sweep.fits.values()],
        )
        if not any(unneeded.values()):
            print("There is nothing to remove.")
            return
        print(f"Not needed by {' or '.join(sweep.source for sweep in sweeps)}:")
        for kind, files in unneeded.items():
            for folder, group in itertools.groupby(files, lambda path: path.parent):
                paths = list(group)
                size = sum(path.stat().st_size for path in paths) / 1e6
                print(f"  {folder}: {kind}: {len(paths):,}, {size:,.1f} MB{describe(paths[0])}")
        asks = sys.stdin.isatty() and not options.dry_run
        if options.yes or (asks and input("Remove them? [y/N] ").strip().lower() in ("y", "yes")):
            remove(path for files in unneeded.values() for path in files)
            print("Removed. Cubes, tables and figures stay.")
        else:
            print("Nothing was removed. Add --yes to remove them.")


def _plan(options: argparse.Namespace) -> None:
    from epiflow.progress import duration
    from epiflow.sweep.advice import advice
    from epiflow.workflow.config import load_sweep
    from epiflow.workflow.fit_jobs import fit_jobs
    from epiflow.workflow.status import Status

    project = Status(load_sweep(options.configfile, _overrides(options.config)), options.cores)
    plans = {name: project.expected_plan(name) for name in project.sweep.studies}
    summary = {
        name: {
            "points": project.sweep.studies[name].grid.size,
            "points_to_compute": plan.points_to_compute,
            "replicates": project.sweep.studies[name].replicates,
            "jobs": len(plan.own),
            "cpu_seconds": round(sum(job.seconds for job in plan.own), 3),
            "disk_bytes": sum(job.disk_bytes for job in plan.own),
            "cpu_seconds_known": all(job.study.cost_is_known for job in plan.own),
        }
        for name, plan in plans.items()
    }
    if options.json:
        print(json.dumps(summary, indent=2))
        return
    rows = [["study", "points", "to compute", "replicates", "jobs", "CPU time", "disk"]]
    for name, entry in summary.items():
        *counts, seconds, size, is_known = entry.values()
        time = duration(seconds) if is_known else "unknown"
        rows.append([name, *(f"{n:,}" for n in counts), time, f"{size / 1e6:,.1f} MB"])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for name, *cells in rows if summary else ():
        print(name.ljust(widths[0]), *map(str.rjust, cells, widths[1:]), sep="  ")
    if any(plan.own for plan in plans.values()):
        print("Add about 3 s to collect and draw each study.")
    for name in summary:
        for line in project.redone(name):
            print(line)
        if line := advice(project.sweep.studies[name], summary[name]["cpu_seconds"]):
            print(f"study {name}: {line}")
    for name, fit in project.sweep.fits.items():
        for line in project.refitted(name):
            print(line)
        reports = sum(map(len, fit.observations.reports.values()))
        print(
            f"fit {name}: {reports:,} counts, {'done' if project.is_estimated(name) else 'to do'}"
        )
        if not (fit.is_classical or project.is_estimated(name)):
            jobs = fit_jobs(name, fit, project.missing_parts(name)).values()
            cost, count = duration(sum(job.seconds for job in jobs)), len(jobs)
            print(f"  {count:,} job{'s' * (count > 1)}, and roughly {cost} of CPU time")
        seen = fit.observations
        for line in (*seen.summary, *seen.notes, *(f"Doubt: {x}" for x in seen.doubts)):
            print(f"  {line}")
