"""How the benchmarks use the processor."""

from __future__ import annotations

import multiprocessing
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import TypeVar

from benchmarks.tables import progress

Case = TypeVar("Case")
Result = TypeVar("Result")


def on_all_cores(what: str, run: Callable[[Case], Result], cases: Sequence[Case]) -> list[Result]:
    """Return `run` of each case, in order. It is for work whose speed is not being measured."""
    progress(f"{what}: {len(cases)} cases")
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        return list(pool.map(run, cases))
