"""The labels of groups, such as ages, and telling which group a text means."""

from collections.abc import Iterable, Sequence
from contextlib import suppress

from epiflow.errors import EpiflowError
from epiflow.formats.tables import folded

_LOOKALIKES = str.maketrans("–—−‐∕", "----/")
_MOST_LISTED = 20


class Groups:
    """A label is found whatever its letter case, spaces or dashes, unless that leaves a doubt."""

    def __init__(self, name: str, labels: Sequence[str]) -> None:
        self.name, self.labels = name, tuple(labels)
        self._exact = {label: i for i, label in enumerate(labels)}
        self._loose: dict[str | float, int | None] = {}
        for i, key in enumerate(map(comparable, labels)):
            self._loose[key] = None if key in self._loose else i

    def __len__(self) -> int:
        return len(self.labels)

    def find(self, text: str) -> int | None:
        return self._exact[text] if text in self._exact else self._loose.get(comparable(text))

    def count_among(self, texts: Iterable[str]) -> int:
        """How many of the groups these texts name."""
        return len(set(map(self.find, set(texts))) - {None})

    def are_among(self, texts: Iterable[str]) -> bool:
        return self.count_among(texts) == len(self)

    def positions(self, texts: Iterable[str], source: str, whole: bool = True) -> list[int]:
        """Of each text, in the `source` that errors name. If `whole`, no group may be lacking."""
        texts = list(texts)
        found = {text: self.find(text) for text in dict.fromkeys(texts)}
        strangers, met = [x for x, i in found.items() if i is None], set(found.values())
        lacking = [label for i, label in enumerate(self.labels) if whole and i not in met]
        if strangers or lacking:
            faults = [f"has {listing(strangers)}, which {self.name} lacks"] * bool(strangers)
            faults += [f"lacks {listing(lacking)}"] * bool(lacking)
            raise EpiflowError(
                f"{source} {', and '.join(faults)}; the labels of {self.name} are "
                f"{listing(self.labels)}, so make the two agree"
            )
        return [i for text in texts if (i := found[text]) is not None]

    def counted(self) -> str:
        return f"{self.name} has {len(self):,} ({listing(self.labels)})"


def comparable(text: str) -> str | float:
    if text[-1:].isdigit() and "_" not in text:
        with suppress(ValueError):
            return float(text)
    return folded(text).translate(_LOOKALIKES)


def listing(labels: Sequence[str]) -> str:
    rest = f" and {len(labels) - _MOST_LISTED:,} more" * (len(labels) > _MOST_LISTED)
    return ", ".join(repr(x[:40]) for x in labels[:_MOST_LISTED]) + rest
