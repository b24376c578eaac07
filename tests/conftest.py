import math

import pytest


@pytest.fixture(autouse=True)
def _no_clock_in_the_search(monkeypatch):
    """A busy machine must not cut a search short."""
    monkeypatch.setattr("nls._fitting.search.tuning.MOST_SECONDS", math.inf)
