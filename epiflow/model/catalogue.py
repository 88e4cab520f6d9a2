"""Finding a model by its built-in name or its path."""

from collections.abc import Sequence
from pathlib import Path

from epiflow.errors import EpiflowError, unknown
from epiflow.model.definition import Model
from epiflow.model.yaml_file import read_text

BUILT_IN = {path.stem: path for path in sorted(Path(__file__).parent.glob("builtin/*.yaml"))}


def load_model(reference: str, folders: Sequence[Path] = (Path(),)) -> Model:
    """A built-in model, or the file at `reference` in any of `folders`."""
    if reference in BUILT_IN:
        return Model.from_text(read_text(BUILT_IN[reference]), f"built-in model {reference}")
    path = _find(reference, folders)
    return Model.from_text(read_text(path), str(path))


def _find(reference: str, folders: Sequence[Path]) -> Path:
    try:
        candidates = [folder / Path(reference).expanduser() for folder in folders]
        found = {path.resolve(): path for path in candidates if path.is_file()}
    except (OSError, RuntimeError, ValueError):
        raise EpiflowError(f"{reference[:80]!r} is neither a model's name nor a path") from None
    if len(found) > 1:
        both = " and ".join(map(str, found))
        raise EpiflowError(f"{reference!r} could mean both {both}; rename or remove one")
    if found:
        return found.popitem()[1]
    if Path(reference).suffix or len(Path(reference).parts) > 1:
        tried = " or ".join(dict.fromkeys(map(str, candidates)))
        raise EpiflowError(f"there is no model file at {tried}; check the path")
    raise EpiflowError(unknown("model", reference, BUILT_IN) + " (or give a model file's path)")
