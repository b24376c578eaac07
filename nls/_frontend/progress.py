"""Progress bars."""

import contextlib
import threading
from collections.abc import Iterator
from typing import Any


class Progress:
    """A count of finished work, which any thread may add to. Without a bar it shows nothing."""

    def __init__(self, bar: Any = None) -> None:
        self._bar = bar
        self._lock = threading.Lock()

    def advance(self, count: int = 1) -> None:
        if self._bar is not None:
            with self._lock:
                self._bar.update(count)

    def restart(self, title: str) -> None:
        if self._bar is not None:
            self._bar.set_description_str(title, refresh=False)
            self._bar.reset()


@contextlib.contextmanager
def progress_bar(shown: bool, total: int, unit: str) -> Iterator[Progress]:
    if not shown:
        yield Progress()
        return
    try:
        from tqdm.auto import tqdm
    except ImportError as error:
        raise ImportError(
            "progress=True needs tqdm. Install the progress extra: nls-solver[progress]."
        ) from error
    with tqdm(total=total, unit=unit) as bar:
        yield Progress(bar)
