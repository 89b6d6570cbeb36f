"""The rules of the races: finding each solver's tolerance, the fastest peer, and taking turns."""

import multiprocessing
import os
import signal
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from multiprocessing.connection import Connection
from typing import cast

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from cases import TOLERANCES, medians

# A peer is given up once a run takes this many times as long as the best peer's.
PATIENCE = 1.3
FIRST_LIMIT_SECONDS = 4.0
LONGEST_SECONDS = 400.0
# A case gets no more turns once it has had two and they have taken this long.
TURNS_SECONDS = 30.0
# A peer's limit on iterations, which leaves only its tolerance to stop it.
UNLIMITED = 10**6
# Above this share of nonzeros, the solvers that take a dense array are faster on one.
DENSE = 0.25

Array = NDArray[np.float64]
Fit = Callable[[float], Array]
# From a tolerance and a time limit to the seconds taken and the coefficients; None if it ran out.
Entrant = Callable[[float, float], tuple[float, Array] | None]


def is_dense(matrix: sp.spmatrix) -> bool:
    return bool(matrix.nnz > DENSE * np.prod(matrix.shape))


@contextmanager
def in_child(work: Callable[[Connection], None]) -> Iterator[Connection]:
    """Runs `work` in a forked process, which sends on a pipe and is killed when the block ends.

    It leads a process group, so that any process that a peer starts is killed with it.
    """

    def lead_group() -> None:
        os.setpgrp()
        work(sender)

    receiver, sender = multiprocessing.Pipe(duplex=False)
    process = multiprocessing.get_context("fork").Process(target=lead_group)
    process.start()
    sender.close()
    try:
        yield receiver
    finally:
        with suppress(ProcessLookupError):
            os.killpg(cast(int, process.pid), signal.SIGKILL)
        process.kill()
        process.join()


def run_peer(fit: Fit, tol: float, limit: float) -> tuple[float, Array] | None:
    """In a process of its own, so that it can be stopped."""

    def work(sender: Connection) -> None:
        began = time.perf_counter()
        x = fit(tol)
        # A fresh process pays for its first touch of every page, so a short fit gets a second go.
        if (seconds := time.perf_counter() - began) < min(1.0, limit):
            sender.send(None)
            began = time.perf_counter()
            x = fit(tol)
            seconds = min(seconds, time.perf_counter() - began)
        sender.send((seconds, x))

    with in_child(work) as receiver:
        try:
            return (receiver.recv() or receiver.recv()) if receiver.poll(limit + 0.2) else None
        except EOFError:
            return None


def forked(prepare: Callable[..., Fit], *arguments: object) -> Callable[[], Entrant]:
    """Preparing copies the data, so it waits until the entrant is wanted."""
    return lambda: partial(run_peer, prepare(*arguments))


def calibrate(
    entrant: Entrant, is_good: Callable[[Array], bool], untried: list[float], limit: float
) -> tuple[float, float] | None:
    """The seconds at the loosest tolerance that is good enough, and that tolerance.

    Tolerances that prove too loose are taken off `untried`.
    """
    while untried and (result := entrant(untried[0], limit)):
        if is_good(result[1]):
            return result[0], untried[0]
        del untried[0]
    return None


def fastest(
    title: str,
    entrants: dict[str, Entrant],
    is_good: Callable[[Array], bool],
    longest: float = LONGEST_SECONDS,
) -> tuple[str, float] | None:
    """The fastest peer and its tolerance. The time limit grows until one of them finishes."""
    untried = {name: list(TOLERANCES) for name in entrants}
    finishers: list[tuple[float, str, float]] = []
    limit = FIRST_LIMIT_SECONDS
    while not finishers and limit <= longest:
        for name, entrant in entrants.items():
            if found := calibrate(entrant, is_good, untried[name], limit):
                finishers.append((found[0], name, found[1]))
                limit = min(limit, PATIENCE * found[0])
                print(f"{title}: {name}: {found[0]:.3f} s at {found[1]:g}", file=sys.stderr)
        limit *= 10
    return min(finishers)[1:] if finishers else None


def take_turns(
    peer: Callable[[float], tuple[float, Array] | None],
    ours: Callable[[float, float], tuple[float, Array]],
    tolerances: tuple[float, float],
    repeats: int,
) -> list[float]:
    """Medians of the peer's seconds, ours at the first tolerance, their ratio, and of the second
    tolerance's seconds over the first's."""
    turns: list[tuple[float, ...]] = []
    began = time.monotonic()
    for turn in range(repeats):
        if turn >= 2 and time.monotonic() - began > TURNS_SECONDS:
            break
        theirs = result[0] if (result := peer(LONGEST_SECONDS)) else LONGEST_SECONDS
        reached, certified = (ours(tol, LONGEST_SECONDS)[0] for tol in tolerances)
        turns.append((theirs, reached, theirs / reached, certified / reached))
    return medians(turns)
