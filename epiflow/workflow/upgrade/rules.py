"""Taking the rules that the first release copied out of a project, and leaving the user's own."""

import itertools
import os
import re
from collections.abc import Iterable
from pathlib import Path

from epiflow.errors import located
from epiflow.files import bundled
from epiflow.workflow.template import files_under, plain_text
from epiflow.workflow.upgrade.changes import COPIED, Changes, copied_text
from epiflow.workflow.upgrade.statements import Statement, statements

_PLAN = "workflow/rules/plan.smk"
_OVERVIEW = "workflow/report/overview.rst"
_INCLUDE = "import epiflow\n\n\ninclude: epiflow.SNAKEFILE\n"
_CONFIG_IN_REPORT = re.compile(
    r"""^[ \t]*\[\s*report\(\s*str\(file\),\s*["'](workflow/)?report/config.rst["'],"""
    r"""\s*["']About this run["'],?\s*\)\s*for file in workflow.overwrite_configfiles\s+"""
    r"or \[DEFAULT_CONFIG\]\s*\],?[ \t]*\n",
    re.MULTILINE,
)
_HOOK_CALL = re.compile(
    r"^([ \t]+)(?:start_run|project\(\)\.remove_requests|report_warnings)\(\)[ \t]*(#.*)?\n",
    re.MULTILINE,
)
# The copied rules left these names lying about, and users' rules may have picked them up.
_DEFINITIONS = {
    "contextlib": "import contextlib",
    "functools": "import functools",
    "sys": "import sys",
    "Path": "from pathlib import Path",
    "EpiflowError": "from epiflow import EpiflowError",
    "paths": "from epiflow.workflow import paths",
    "DEFAULT_CONFIG": 'DEFAULT_CONFIG = Path("config/config.yaml")',
    "ENVIRONMENT": 'ENVIRONMENT = os.path.abspath("environment.yml")',
    "everything": "def everything(wildcards):\n"
    "    return [x for part in epiflow_results if callable(part) for x in part(wildcards)]\n",
    "sweep": "from epiflow.workflow.config import load_sweep\n\n"
    "sweep = load_sweep(workflow.overwrite_configfiles, workflow.config_settings.config)",
}


def has_copied_rules(folder: Path, snakefile: str) -> bool:
    parts = _read(folder / snakefile)
    if any("SNAKEFILE" in part.words for part in parts):
        return False
    included = (_included(part, snakefile) for part in parts)
    return _PLAN in included and (folder / _PLAN).is_file()


def replace_copied_rules(changes: Changes, snakefile: str) -> None:
    copied = {name: _read(path) for name, path in files_under(COPIED, "workflow/rules").items()}
    titles = {part.title for parts in copied.values() for part in parts} - {""}
    for name, original in copied.items():
        if changes.before(name) is not None:
            changes.set(name, _own_part(changes, name, original, titles))

    parts = _read(changes.folder / snakefile)
    before, after = _without_copies(changes, snakefile, parts)
    own_files = {snakefile: before + after} | _own_rule_files(changes, snakefile)
    definitions = _definitions(changes, own_files, titles)
    edited = any(map(changes.is_edited, (snakefile, _OVERVIEW)))
    if edited or definitions or any(map(changes.after, copied)):
        sections = (before, _INCLUDE, definitions, after)
        text = "\n\n\n".join(filter(None, (section.strip("\n") for section in sections))) + "\n"
        changes.set(snakefile, text)


def _read(path: Path) -> list[Statement]:
    with located(source=str(path)):
        return statements(plain_text(path))


def _included(part: Statement, snakefile: str) -> str | None:
    if len(part.words) != 3 or part.words[:2] != ("include", ":"):
        return None
    return os.path.normpath(Path(snakefile).parent / part.words[2].strip('"'))


def _own_part(
    changes: Changes, name: str, original: list[Statement], titles: set[str]
) -> str | None:
    """What the user added to a copied file of rules. It stays where its relative paths work."""
    parts = _read(changes.folder / name)
    known = {part.words for part in original}
    new = [part for part in parts if part.words not in known]
    # An import may be the user's. Any other statement that begins like one of ours is ours, edited.
    starts = {part.words[:4] for part in original if not {"import"} & set(part.words)}
    altered = [part for part in new if part.title in titles or part.words[:4] in starts]
    if altered:
        what = ", ".join(f"`{part.title or part.body.splitlines()[0]}`" for part in altered)
        cure = "; `set-resources` in a profile sets a rule's resources"
        hint = cure if any("resources" in part.words for part in altered) else ""
        changes.notes.append((name, f"your changes to {what} no longer apply{hint}"))
    present = {part.title or part.words for part in parts}
    if gone := [part.title for part in original if part.title and part.title not in present]:
        changes.notes.append((name, f"you had removed {', '.join(gone)}, which the package has"))
    own = "".join(part.text for part in new if part not in altered)
    return own.lstrip("\n") or None


def _without_copies(changes: Changes, snakefile: str, parts: list[Statement]) -> tuple[str, str]:
    """The user's part of the Snakefile: what goes before the package's rules, and what after."""
    original = statements(copied_text("Snakefile"))
    our_comments = {comment for part in original for comment in part.comments}
    unwanted = {part.words for part in original if "min_version" in part.words}
    if any("min_version" in part.words and part.words not in unwanted for part in parts):
        unwanted = set()
    header = statements(plain_text(bundled() / "Snakefile"))[0].lead
    before = [header]
    after: list[str] = []
    report = []
    kept = before
    for part in parts:
        lead = part.lead
        if part is parts[0]:
            lead = "".join(x for x in lead.splitlines(True) if x.rstrip() not in our_comments)
        included = _included(part, snakefile)
        if included == _PLAN:
            kept = after
        body = part.body
        if part.words in unwanted or (
            included and (COPIED / included).is_file() and changes.after(included) is None
        ):
            body = ""
        elif part.words[:2] == ("report", ":"):
            if not part.words[2].endswith('report/overview.rst"') or changes.is_edited(_OVERVIEW):
                # The last of these directives counts.
                report.append(f"\n\n{lead.lstrip()}{body}")
                continue
            body = ""
        elif part.words[:1] in (("onstart",), ("onsuccess",), ("onerror",)):
            body = _own_hook(body)
        elif part.title == "rule all":
            body = re.sub(r"(?m)^([ \t]+(\w+=)?)everything\b(?![=(])", r"\1epiflow_results", body)
            shorter = _CONFIG_IN_REPORT.sub("", body)
            if not re.search(r"input:\s*(\w+:|\Z)", shorter):
                body = shorter
        if body:
            kept.append(lead + body)
        elif comments := [comment for comment in part.comments if comment not in our_comments]:
            kept.append("\n\n" + "".join(f"{comment}\n" for comment in comments))
    return "".join(before), "".join(after + report)


def _own_hook(hook: str) -> str:
    """The hook without our calls; empty if no more is left."""
    indent = re.search(r"\n([ \t]+)[^\s#]", hook)

    def replacement(call: re.Match[str]) -> str:
        # A deeper call may be all that an `if` holds.
        rest = [] if indent and call[1] == indent[1] else ["pass"]
        rest += [call[2]] if call[2] else []
        return f"{call[1]}{'  '.join(rest)}\n" if rest else ""

    own = _HOOK_CALL.sub(replacement, hook)
    return own if len(statements(own)[0].words) > 2 else ""


def _own_rule_files(changes: Changes, snakefile: str) -> dict[str, str]:
    """The text that each file of rules will have: those in the usual places, and those included."""
    waiting = [name for name in files_under(changes.folder, "workflow") if name.endswith(".smk")]
    waiting += filter(None, (_included(x, snakefile) for x in _read(changes.folder / snakefile)))
    texts: dict[str, str] = {}
    while waiting:
        name = waiting.pop()
        if name not in texts and (text := changes.after(name)):
            texts[name] = text
            with located(source=str(changes.folder / name)):
                waiting += filter(None, (_included(part, name) for part in statements(text)))
    return texts


def _definitions(changes: Changes, own_files: dict[str, str], titles: set[str]) -> str:
    """Code that defines the old names which the user's files use. Notes those that are gone."""
    words = {
        name: [part.words for part in statements(text) if part.words]
        for name, text in own_files.items()
    }
    bound = {name for file in words.values() for name in _names_bound(file)}
    functions = {title.split()[-1] for title in titles if not title.startswith(("rule ", "check"))}
    ours = functions | {"STUDY_NAME", "Project", "checked_sweep", "summary", "figure_captions"}
    needed = set()
    for name, file in words.items():
        used = set(_names_used(file)) - bound
        needed |= used
        if gone := sorted(used & ours - _DEFINITIONS.keys()):
            note = f"this uses {', '.join(gone)}, which the rules no longer define; do without"
            changes.notes.append((name, note))
    code = "\n".join(code for name, code in _DEFINITIONS.items() if name in needed)
    return code and f"# Your own rules use these names, which the copied rules defined.\n{code}"


def _names_used(file: list[tuple[str, ...]]) -> Iterable[str]:
    for words in file:
        for last, word, following in zip(("", *words), words, (*words[1:], ""), strict=False):
            if word.isidentifier() and last not in (".", "rule", "checkpoint") and following != "=":
                yield word
            elif word.startswith(('f"', 'rf"', 'fr"')):
                for expression in re.findall(r"\{([^{}]*)\}", word.replace("{{", "")):
                    yield from re.findall(r"""(?<![\w."])\w+""", expression)


def _names_bound(file: list[tuple[str, ...]]) -> Iterable[str]:
    for words in file:
        if words[1:2] == ("=",):
            yield words[0]
        for last, word in itertools.pairwise(words):
            if last in ("def", "import", "as", "class", "for"):
                yield word
