"""The changes that an upgrade will make to a project's files, and making them safely."""

import itertools
import shutil
from dataclasses import dataclass, field
from pathlib import Path

from epiflow.files import atomic
from epiflow.workflow.template import SHIPPED, is_untouched, plain_text

# What the first release copied into every project: the base against which edits show.
COPIED = SHIPPED / "first_release"


def copied_text(name: str) -> str:
    return plain_text(COPIED / name)


@dataclass
class Changes:
    folder: Path
    # The new text of each file, or None to remove it.
    texts: dict[str, str | None] = field(default_factory=dict)
    # What the user should look into, as the file and what to say about it.
    notes: list[tuple[str, str]] = field(default_factory=list)

    def before(self, name: str) -> str | None:
        path = self.folder / name
        return plain_text(path) if path.is_file() else None

    def after(self, name: str) -> str | None:
        return self.texts[name] if name in self.texts else self.before(name)

    def set(self, name: str, text: str | None) -> None:
        self.texts.pop(name, None)
        if text != self.before(name):
            self.texts[name] = text

    def is_edited(self, name: str) -> bool:
        text = self.before(name)
        if text is None or is_untouched(name, text):
            return False
        return not ((COPIED / name).is_file() and text == copied_text(name))

    def leads_outside(self, name: str) -> bool:
        return not (self.folder / name).resolve().is_relative_to(self.folder.resolve())

    def free_backup_folder(self) -> Path:
        names = (f"before-upgrade-{number}" for number in itertools.count(1))
        return next(self.folder / name for name in names if not (self.folder / name).exists())

    def apply(self, backup: Path, snakefile: str) -> None:
        """The Snakefile changes after all else is written and before anything is removed, so an
        upgrade that is cut short can be run again."""
        for name in filter(self.is_edited, self.texts):
            (backup / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy2(self.folder / name, backup / name)
        for name in sorted(self.texts, key=lambda n: (self.texts[n] is None, n == snakefile)):
            if (text := self.texts[name]) is None:
                self._remove(self.folder / name)
            else:
                _write((self.folder / name).resolve(), text)

    def _remove(self, path: Path) -> None:
        path.unlink()
        parent = path.parent
        if parent != self.folder and not parent.is_symlink() and not any(parent.iterdir()):
            parent.rmdir()


def _write(path: Path, text: str) -> None:
    with atomic(path) as scratch:
        scratch.write_bytes(text.encode(errors="surrogateescape"))
        if path.exists():
            shutil.copymode(path, scratch)
