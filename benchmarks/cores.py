"""How the benchmarks use the processor."""

from __future__ import annotations

import multiprocessing
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import TypeVar

from threadpoolctl import threadpool_limits

from benchmarks.tables import progress

Case = TypeVar("Case")
Result = TypeVar("Result")


def use_one_thread() -> None:
    """Keep BLAS to one thread, here and in child processes. More only slow small problems down."""
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    threadpool_limits(1)


def on_all_cores(what: str, run: Callable[[Case], Result], cases: Sequence[Case]) -> list[Result]:
    """Return `run` of each case, in order. It is for work whose speed is not being measured."""
    progress(f"{what}: {len(cases)} cases")
    with ProcessPoolExecutor(
        mp_context=multiprocessing.get_context("spawn"), initializer=use_one_thread
    ) as pool:
        return list(pool.map(run, cases))
