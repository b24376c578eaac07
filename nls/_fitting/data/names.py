"""Lists of names in messages."""

from collections.abc import Iterable, Sequence
from typing import Any

from nls._solver.control_table import suggestion


def listing(names: Sequence[str], most: int = 12) -> str:
    return ", ".join(names[:most]) + f" and {len(names) - most} more" * (len(names) > most)


def check_names(argument: str, given: Iterable[Any], known: Iterable[str]) -> None:
    for name in given:
        if name not in known:
            names = list(known)
            raise ValueError(
                f"{name!r} in {argument} is not a parameter of the model, which has "
                f"{listing(names)}.{suggestion(str(name), names[:100])}"
            )
