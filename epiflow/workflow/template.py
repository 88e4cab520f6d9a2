"""Starting a new project."""

import shutil
from pathlib import Path

from epiflow.errors import EpiflowError

_CONTENTS = ("Snakefile", "environment.yml", "config", "profiles", "workflow", "results/README.md")


def create_project(folder: Path) -> None:
    package = Path(__file__).parents[1]
    # A wheel carries a copy of these files. In a checkout they lie beside the package.
    template = package / "template" if (package / "template").is_dir() else package.parent
    files = [
        path.relative_to(template)
        for top in (template / name for name in _CONTENTS)
        for path in (top, *top.rglob("*"))
        if path.is_file()
    ]
    if taken := [file for file in files if (folder / file).exists()]:
        raise EpiflowError(
            "this file exists already, so nothing was written; choose another folder",
            source=str(folder / taken[0]),
        )
    for file in files:
        (folder / file).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(template / file, folder / file)
