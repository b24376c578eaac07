"""Passes over the blocks. Each gives their triangles in order, whichever was finished first."""

import contextlib
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import Executor, Future
from typing import Any, TypeAlias

from nls._blocks.triangle import Triangle

Reduce: TypeAlias = Callable[..., Triangle]  #: called with a block, then the pass's arguments
#: Makes one pass. Closing the generator cancels the work that has not begun.
Passes: TypeAlias = Callable[..., Generator[Triangle]]


@contextlib.contextmanager
def naming_block(number: int) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        error.add_note(f"Raised for block {number}, counting from 0.")
        raise


def in_turn(reduce: Reduce, blocks: Sequence[Any], *arguments: Any) -> Generator[Triangle]:
    for number in range(len(blocks)):
        with naming_block(number):
            triangle = reduce(blocks[number], *arguments)
        yield triangle


def on_pool(
    reduce: Reduce, blocks: Sequence[Any], executor: Executor, window: int, *arguments: Any
) -> Generator[Triangle]:
    """At most `window` blocks are submitted, or their triangles held, at a time."""
    waiting: deque[Future[Triangle]] = deque()
    try:
        for number in range(len(blocks)):
            for ahead in range(number + len(waiting), min(number + window, len(blocks))):
                with naming_block(ahead):
                    block = blocks[ahead]
                waiting.append(executor.submit(reduce, block, *arguments))
            with naming_block(number):
                triangle = waiting[0].result()
            waiting.popleft()
            yield triangle
    finally:
        for future in waiting:
            future.cancel()
