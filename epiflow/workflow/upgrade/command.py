"""Bringing a project's folder up to date, without losing what its user has changed."""

import contextlib
import re
from collections.abc import Iterator
from pathlib import Path

from epiflow.errors import EpiflowError
from epiflow.workflow.lock import lock_results
from epiflow.workflow.paths import LOCK
from epiflow.workflow.template import files_under, maintained_files, plain_text
from epiflow.workflow.upgrade.changes import COPIED, Changes
from epiflow.workflow.upgrade.profiles import merge_profiles
from epiflow.workflow.upgrade.rules import has_copied_rules, replace_copied_rules

_SNAKEFILES = ("Snakefile", "snakefile", "workflow/Snakefile", "workflow/snakefile")


def upgrade_project(folder: Path, dry_run: bool = False) -> list[str]:
    """Returns the lines that tell the user what was done."""
    snakefile = _find_snakefile(folder)
    changes = _planned_changes(folder, snakefile)
    if not changes.texts:
        return [f"{folder.resolve()} is up to date.", *_notes(changes, None)]
    backup = changes.free_backup_folder()
    lines = list(_describe(changes, backup, dry_run))
    if not dry_run:
        with contextlib.ExitStack() as stack:
            # The jobs of a run that is under way read the rules again.
            if (folder / LOCK).exists():
                with contextlib.chdir(folder):
                    stack.enter_context(lock_results())
            changes.apply(backup, snakefile)
    return lines


def _find_snakefile(folder: Path) -> str:
    if (folder / "epiflow/cli.py").is_file():
        raise EpiflowError(
            "this is a checkout of epiflow itself, not a project; update it with git",
            source=str(folder.resolve()),
        )
    for name in _SNAKEFILES:
        if (folder / name).is_file():
            if has_copied_rules(folder, name) or "epiflow" in plain_text(folder / name):
                return name
            break
    raise EpiflowError(
        "there is no Snakefile here that uses epiflow; name the folder that `epiflow init` made",
        source=str(folder.resolve()),
    )


def _planned_changes(folder: Path, snakefile: str) -> Changes:
    changes = Changes(folder)
    copied_rules = has_copied_rules(folder, snakefile)
    for name, source in maintained_files().items():
        # A file that the user removed stays away.
        if changes.before(name) is None or changes.leads_outside(name):
            continue
        if not changes.is_edited(name):
            changes.set(name, plain_text(source))
        elif not copied_rules and name.endswith(".json"):
            changes.notes.append((name, "you have edited this, so it was not refreshed"))
    if copied_rules:
        merge_profiles(changes)
        replace_copied_rules(changes, snakefile)
        _remove_unused_copies(changes, snakefile)
    for name in filter(changes.leads_outside, changes.texts):
        raise EpiflowError(
            "this is reached by a link out of the project, and others may use it, so nothing was "
            "changed; replace the link with a copy and upgrade again",
            source=str(folder / name),
        )
    return changes


def _remove_unused_copies(changes: Changes, snakefile: str) -> None:
    """Captions, the environment and the scheduler's script go, unless the user's files use them."""
    own = files_under(changes.folder, snakefile, "profiles", "workflow", "rules", "Makefile")
    kinds = ("", ".smk", ".yaml", ".sh")
    texts = (changes.after(name) or "" for name, path in own.items() if path.suffix in kinds)
    code = re.sub(r"(?m)^\s*#.*", "", "".join(texts))
    for name, path in files_under(COPIED, "environment.yml", "workflow").items():
        if path.suffix not in (".rst", ".yml", ".sh") or changes.before(name) is None:
            continue
        if path.name in code or (path.suffix == ".yml" and changes.is_edited(name)):
            continue
        changes.set(name, None)
        if path.suffix == ".rst" and changes.is_edited(name):
            changes.notes.append((name, "captions now come from the package, so yours is not used"))


def _describe(changes: Changes, backup: Path, dry_run: bool) -> Iterator[str]:
    yield f"{'Would upgrade' if dry_run else 'Upgraded'} {changes.folder.resolve()}:"
    today = {name: plain_text(path) for name, path in maintained_files().items()}
    for name, text in sorted(changes.texts.items()):
        if text is None:
            action = "backed up" if changes.is_edited(name) else "removed"
        else:
            action = "replaced" if text == today.get(name) else "merged"
        yield f"  {action:<9}  {name}"
    if any(map(changes.is_edited, changes.texts)):
        yield f"The files that you had edited {'would be' if dry_run else 'are'} kept in {backup}."
    yield from _notes(changes, backup)
    if dry_run:
        yield "Nothing was changed."


def _notes(changes: Changes, backup: Path | None) -> Iterator[str]:
    if changes.notes:
        yield "Please look into these:"
    for name, note in changes.notes:
        saved = backup and name in changes.texts and changes.is_edited(name)
        yield f"  {name}: {note}." + (f" Your file: {backup}/{name}" if saved else "")
