from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

VERSION: str

_Floats = NDArray[np.float64]
_Fields = dict[str, Any]

class _Geometric(Protocol):
    @property
    def steps(self) -> int: ...
    @property
    def ratio(self) -> float: ...

class Solver:
    def __init__(self, matrix: object, targets: _Floats, options: Mapping[str, object]) -> None: ...
    def snapshot(self) -> _Fields | None: ...
    def progress(self) -> list[tuple[float, float, float, float | None, int]]: ...
    def pause(self) -> None: ...
    def resume(self) -> None: ...
    def stop(self) -> None: ...
    def wait(self, timeout: float) -> _Fields | None: ...

def fit(
    matrix: object,
    targets: _Floats,
    options: Mapping[str, object],
    starts: Sequence[tuple[_Floats, float, _Floats | None]],
) -> list[_Fields]: ...
def cross_validate(
    matrix: object,
    targets: _Floats,
    options: Mapping[str, object],
    weights: _Geometric | list[float],
    splits: Sequence[tuple[NDArray[np.int64], NDArray[np.int64]]],
) -> tuple[_Fields, float, list[float], list[list[float]]]: ...
def read_libsvm(
    path: str | PathLike[str], index_base: int | None
) -> tuple[_Floats, NDArray[np.uint32], NDArray[np.uint64], int, _Floats]: ...
