"""Carrying a user's edits of the first release's profiles over to today's, key by key."""

import re
from dataclasses import dataclass, replace
from typing import Any

import yaml

from epiflow.errors import EpiflowError
from epiflow.files import bundled
from epiflow.workflow.template import files_under, plain_text
from epiflow.workflow.upgrade.changes import COPIED, Changes, copied_text

_GENERIC = "workflow/profiles/generic/config.yaml"
_SCRIPT = "workflow/profiles/generic/scheduler.sh"
_SUBMIT, _STATUS = "cluster-generic-submit-cmd", "cluster-generic-status-cmd"
# A value, or the comment after it, may go on in indented lines, or as a list or closing bracket.
_ENTRY = re.compile(
    r"(?P<lead>(?:(?:[ \t]*(?:#.*)?|---.*)\n)*)"
    r"(?P<body>[^\s#].*\n(?:(?:(?:#.*)?\n)*(?:[ \t]+[^\s#]|- |[\]}]).*\n|[ \t]+#.*\n)*)"
)


@dataclass(frozen=True)
class _Entry:
    lead: str
    body: str
    value: Any


def merge_profiles(changes: Changes) -> None:
    for name, path in files_under(COPIED, "profiles", "workflow/profiles").items():
        if path.suffix == ".yaml" and changes.is_edited(name):
            changes.set(name, _merged(changes, name))
    _carry_commands_over(changes)
    for name, path in files_under(changes.folder, "profiles", "workflow/profiles").items():
        if path.suffix == ".yaml" and re.search(
            r"(?m)^slurm-array-jobs", changes.after(name) or ""
        ):
            note = "remove `slurm-array-jobs`: the Slurm plugin's job arrays fail on large sweeps"
            changes.notes.append((name, note))


def _merged(changes: Changes, name: str) -> str:
    """Today's profile, but for each key that the user has added, changed or removed."""
    original, today = copied_text(name), plain_text(bundled() / name)
    (old, _), (merged, end) = _entries(original), _entries(today)
    try:
        theirs, their_end = _entries(changes.before(name) or "")
    except (yaml.YAMLError, ValueError):
        raise EpiflowError(
            "this is not plain YAML with one key to a line, so nothing was changed; "
            "correct it or move it away, and upgrade again",
            source=str(changes.folder / name),
        ) from None

    def own_comments(text: str) -> str:
        ours = {*original.splitlines(), *today.splitlines()}
        return "".join(f"{x}\n" for x in text.splitlines() if "#" in x and x not in ours)

    for key in old.keys() - theirs.keys():
        if entry := merged.pop(key, None):
            commented = "".join(f"# {line}\n" for line in entry.body.splitlines())
            end = entry.lead + commented + end
    for key, entry in theirs.items():
        lead = own_comments(entry.lead)
        ours = merged.get(key)
        if key not in old or entry.value != old[key].value:
            body = entry.body
            if ours and isinstance(ours.value, dict) and isinstance(entry.value, dict):
                body = _with_missing_keys(key, entry, ours.value)
            merged[key] = replace(entry, lead=(ours.lead if ours else "") + lead, body=body)
            continue
        lead += own_comments("\n".join(re.findall(r"\s(#.*)", entry.body)))
        if ours:
            merged[key] = replace(ours, lead=ours.lead + lead)
        else:
            end += lead
    return _text(merged, end + own_comments(their_end))


def _entries(text: str) -> tuple[dict[str, _Entry], str]:
    """The top-level keys with their text, and the comments after the last."""
    values = yaml.safe_load(text.encode(errors="replace")) or {}
    entries, position = {}, 0
    while match := _ENTRY.match(text, position):
        key = match["body"].partition(":")[0].strip("\"' ")
        if not isinstance(values, dict) or key not in values:
            raise ValueError(key)
        entries[key] = _Entry(match["lead"], match["body"], values[key])
        position = match.end()
    if entries.keys() != dict(values).keys():
        raise ValueError(text)
    return entries, text[position:]


def _text(entries: dict[str, _Entry], end: str) -> str:
    return "".join(entry.lead + entry.body for entry in entries.values()) + end


def _with_missing_keys(key: str, entry: _Entry, defaults: dict[str, Any]) -> str:
    if defaults.keys() <= entry.value.keys():
        return entry.body
    comments = "".join(f"{comment}\n" for comment in re.findall(r"\s(#.*)", entry.body))
    return comments + yaml.safe_dump({key: defaults | entry.value}, sort_keys=False)


def _carry_commands_over(changes: Changes) -> None:
    """Options for qsub move from the script to the submit command. After any other edit the user's
    commands stay in use, and both of them, since one reads what the other leaves."""
    before, after = changes.before(_GENERIC), changes.after(_GENERIC)
    if before is None or after is None:
        return
    (theirs, _), (merged, end) = _entries(before), _entries(after)
    old, _ = _entries(copied_text(_GENERIC))
    commands = {key: theirs[key] for key in (_SUBMIT, _STATUS) if key in theirs}
    if not any(_SCRIPT in str(entry.value) for entry in commands.values()):
        return
    options = _added_options(changes.before(_SCRIPT) or copied_text(_SCRIPT))
    if options is None or any(entry.value != old[key].value for key, entry in commands.items()):
        merged |= commands
        note = (
            "the profile still runs your script, which gets no fixes; to use the package's, take "
            "the profile of a new project and add your qsub options to its submit command"
        )
        changes.notes.append((_SCRIPT, note))
    elif options and _SUBMIT in commands:
        command = f"{merged[_SUBMIT].value} {options}"
        merged[_SUBMIT] = replace(merged[_SUBMIT], body=f"{_SUBMIT}: >-\n  {command}\n")
    changes.set(_GENERIC, _text(merged, end))


def _added_options(script: str) -> str | None:
    """What was added to the qsub commands; None if the script differs in any other way."""

    def commands(text: str) -> list[list[str]]:
        lines = (re.sub(r"(^|\s)#.*", "", line) for line in text.replace("\\\n", " ").splitlines())
        return [
            words for line in lines if (words := re.findall(r"""(?:"[^"]*"|'[^']*'|\S)+""", line))
        ]

    ours, theirs = commands(copied_text(_SCRIPT)), commands(script)
    if len(ours) != len(theirs):
        return None
    found = set()
    for old, new in zip(ours, theirs, strict=True):
        if old == new:
            continue
        if old[0] != "qsub" or (new[0], new[-1]) != (old[0], old[-1]):
            return None
        # An option is compared together with its value, since -l may come more than once.
        old, new = (" ".join(words[1:-1]).replace(" -", "\0-").split("\0") for words in (old, new))
        if not set(old) <= set(new):
            return None
        found.add(" ".join(option for option in new if option not in old))
    options = "".join(found)
    # The submit command has none of the script's variables, and reads braces as placeholders.
    return None if len(found) > 1 or re.search(r"[$`{}]", options) else options
