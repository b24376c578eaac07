"""Where each name is among all the parameters. A grouped one, a, stands for every a[label]."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias

Places: TypeAlias = Mapping[str, int | slice]


def base_of(name: str) -> str:
    """Without any label."""
    return name.partition("[")[0]


def places_in(names: Sequence[str]) -> Places:
    places: dict[str, Any] = {name: j for j, name in enumerate(names)}
    for j, name in enumerate(names):
        if "[" in name:
            span = places.get(base := base_of(name))
            places[base] = slice(span.start if span else j, j + 1)
    return places


def span_of(place: int | slice) -> slice:
    return place if isinstance(place, slice) else slice(place, place + 1)


def indices_at(places: Places, names: Iterable[str]) -> list[int]:
    spans = (span_of(places[name]) for name in names)
    return [j for span in spans for j in range(span.start, span.stop)]
