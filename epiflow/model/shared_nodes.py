"""Trees as JSON, with each table and each matrix product written once."""

from collections.abc import Callable
from typing import Any

from epiflow.formats.array_text import decoded, encoded
from epiflow.model.expression import LOCATE, LOOKUP, PRODUCT, Call, Numbers, Product, from_json

SHARED = "#shared"
_WITH_TABLES = frozenset({PRODUCT, LOCATE, LOOKUP})


def packed(data: dict[str, Any], fields: Callable[[Any], dict[str, Any]]) -> dict[str, Any]:
    """For `json`. `fields` gives the contents of anything that is not plain data."""
    places: dict[Call, int] = {}
    shared: list[Any] = []

    def visit(x: Any) -> Any:
        if isinstance(x, Numbers | Product):
            if x not in places:
                shared.append(encoded(x.array) if isinstance(x, Numbers) else visit(x.arguments))
                places[x] = len(shared) - 1
            return [SHARED, places[x]]
        if x is None or isinstance(x, str | int | float):
            return x
        if isinstance(x, Call) and _WITH_TABLES.isdisjoint(x.contents().functions):
            return x
        if isinstance(x, tuple | list):
            return [visit(part) for part in x]
        return {key: visit(part) for key, part in (x if isinstance(x, dict) else fields(x)).items()}

    return visit(data) | ({SHARED: shared} if shared else {})


def unpacked(data: dict[str, Any]) -> dict[str, Any]:
    """With the shared nodes back in place, where `from_json` leaves them."""
    shared: list[Call] = []

    def visit(x: Any) -> Any:
        if isinstance(x, list):
            return shared[x[1]] if x[:1] == [SHARED] else [visit(part) for part in x]
        return {key: visit(part) for key, part in x.items()} if isinstance(x, dict) else x

    for entry in data.pop(SHARED, ()):
        if isinstance(entry, dict):
            shared.append(Numbers.of(decoded(entry)))
        else:
            shared.append(Product(PRODUCT, tuple(map(from_json, visit(entry)))))
    return visit(data) if shared else data
