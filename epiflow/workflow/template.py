"""Starting a new project, and knowing the files that any release has put into one."""

import codecs
import functools
import shutil
from pathlib import Path

from epiflow.errors import EpiflowError
from epiflow.files import bundled, digest

SHIPPED = Path(__file__).with_name("shipped")
_DIGESTS = SHIPPED / "digests.txt"
_REFERENCE = ("config/README.md", "config/schema.json", "config/model.schema.json")


def create_project(folder: Path, minimal: bool = False) -> None:
    if minimal:
        studies = {f"config/{path.name}": path for path in (SHIPPED / "minimal").glob("*.yaml")}
    else:
        studies = files_under(bundled(), "config")
    files = dict(sorted((studies | maintained_files()).items()))
    if taken := [name for name in files if (folder / name).exists()]:
        raise EpiflowError(
            "this file exists already, so nothing was written; choose another folder",
            source=str(folder / taken[0]),
        )
    for name, source in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(source, folder / name)


def maintained_files() -> dict[str, Path]:
    """What `epiflow upgrade` keeps current, by its place in a project."""
    return files_under(bundled(), "Snakefile", "profiles/default", "workflow/profiles", *_REFERENCE)


def files_under(root: Path, *names: str) -> dict[str, Path]:
    paths = (path for name in names for path in (root / name, *sorted((root / name).rglob("*"))))
    return {path.relative_to(root).as_posix(): path for path in paths if path.is_file()}


def plain_text(path: Path) -> str:
    """The text without what an editor adds unasked. Bytes that are not UTF-8 survive."""
    data = path.read_bytes().removeprefix(codecs.BOM_UTF8).replace(b"\r\n", b"\n")
    return data.decode(errors="surrogateescape").rstrip("\n") + "\n"


def is_untouched(name: str, text: str) -> bool:
    """Whether some release wrote just this text to this place."""
    return _record(name, text) in _records()


def record_maintained_files() -> None:
    """Let later releases know today's files."""
    today = {_record(name, plain_text(path)) for name, path in maintained_files().items()}
    _DIGESTS.write_text("".join(f"{line}\n" for line in sorted(_records() | today)))


def _record(name: str, text: str) -> str:
    return f"{name} {digest(text)}"


@functools.cache
def _records() -> frozenset[str]:
    return frozenset(_DIGESTS.read_text().splitlines())
