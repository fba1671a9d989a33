"""Finding where zeros stand in for samples, as some drivers and network sources put them in for those they lost."""

import numpy as np

from ....compiling.jit import inline, kernel
from ....compiling.simd.pairs import squared

_RUN = 8  # equal samples in a row; fewer cost a symbol under a sixteenth of its energy
_BEFORE = 40  # samples before a run, in which a converter with too little gain would repeat itself too
_MAX_POWER = 0.02  # of theirs. An unsigned format has no exact zero, and a converter that clips stands still too.
_KEPT = _BEFORE + _RUN - 1  # samples from one call to the next


class BlankFinder:
    """How calls divide the stream changes nothing. NaN counts as zero."""

    def __init__(self) -> None:
        self._seam = np.zeros(2 * _KEPT, np.complex64)
        self._position = 0

    def find(self, x: np.ndarray) -> list[int]:
        """Take more samples. Returns the places in the stream at which the signal suddenly goes blank."""
        places = _blanks(x, self._position, self._seam)
        self._position += len(x)
        return [] if places is None else places.tolist()


@inline
def _are_same(a: complex, b: complex) -> bool:
    return a == b or (a != a and b != b)


@kernel
def _blanks(x: np.ndarray, position: int, seam: np.ndarray) -> np.ndarray | None:
    """The places of the runs that end in `x`, if any. That begins at `position`.

    Updated: seam[2 _KEPT], which begins with the samples before x, and is given the first of x after them.
    """
    found, new = np.empty(len(x) // _RUN + 2, np.int64), min(len(x), _KEPT)
    for i in range(new):
        seam[_KEPT + i] = x[i]
    count = _find_runs(seam[: _KEPT + new], position - _KEPT, found, np.intp(0))
    count = _find_runs(x, position, found, count)
    for i in range(_KEPT):
        seam[i] = seam[new + i] if new < _KEPT else x[len(x) - _KEPT + i]
    return found[:count] if count else None


@inline
def _find_runs(x: np.ndarray, position: int, found: np.ndarray, count: int) -> int:
    """Add to the `count` places `found` those of runs that lie whole in `x`, with the samples before them."""
    step = _RUN - 1  # every run holds one of the pairs that are looked at
    for pair in range(_BEFORE, len(x) - 1, step):
        if not _are_same(x[pair], x[pair + 1]):
            continue
        first = pair
        while first > pair - step and _are_same(x[first - 1], x[first]):
            first -= 1
        if first == pair - step or first < _BEFORE or first + _RUN > len(x):
            continue
        in_run = repeats = 0
        power = 0.0
        for i in range(first, first + _RUN):
            in_run += _are_same(x[i], x[first])
        for i in range(first - _BEFORE, first - 1):
            repeats += _are_same(x[i], x[i + 1])
            power += squared(complex(x[i])) / _BEFORE
        if in_run == _RUN and repeats < 2 and not squared(complex(x[first])) > _MAX_POWER * power:
            found[count] = position + first
            count += 1
    return count
