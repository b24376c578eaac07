"""Runs a fuzzer's cases, one for each seed, until the time is up."""

import argparse
import itertools
import time
import warnings
from collections.abc import Callable

_SLOW = 1.0  # seconds for one case


def run(try_case: Callable[[int], None], description: str | None) -> None:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--seed", type=int, default=0, help="of the first case")
    arguments = parser.parse_args()
    warnings.simplefilter("error")
    deadline = time.monotonic() + arguments.seconds
    for seed in itertools.count(arguments.seed):
        begin = time.process_time()
        try:
            try_case(seed)
            assert time.process_time() - begin < _SLOW, "The case is slow."
        except Exception as error:
            error.add_note(f"Repeat it with --seed {seed} --seconds 0")
            raise
        if time.monotonic() > deadline:
            break
    print(f"{seed + 1 - arguments.seed} cases passed.")
