"""Finding where zeros stand in for samples, as some drivers and network sources put them in for those they lost."""

import numpy as np

from ....compiling.jit import inline, kernel

_RUN = 8  # equal samples in a row; fewer cost a symbol under a sixteenth of its energy
_BEFORE = 40  # samples before a run, in which a converter with too little gain would repeat itself too
_MAX_POWER = 0.02  # of theirs. An unsigned format has no exact zero, and a converter that clips stands still too.


class BlankFinder:
    """How calls divide the stream changes nothing. NaN counts as zero."""

    def __init__(self) -> None:
        self._recent = np.zeros(_BEFORE + _RUN - 1, np.complex64)
        self._position = 0

    def find(self, x: np.ndarray) -> list[int]:
        """Take more samples. Returns the places in the stream at which the signal suddenly goes blank."""
        kept = len(self._recent)
        seam = np.concatenate([self._recent, x[:kept]])
        places = [self._position - kept + place for place in _blanks(seam).tolist()]
        places += [self._position + place for place in _blanks(x).tolist()]
        self._recent = (x if len(x) > kept else seam)[-kept:].copy()
        self._position += len(x)
        return places


@inline
def _are_same(a: complex, b: complex) -> bool:
    return a == b or (a != a and b != b)


@kernel
def _blanks(x: np.ndarray) -> np.ndarray:
    """The starts of the runs that lie whole in `x`, with the samples before them."""
    found, count = np.empty(len(x) // _RUN + 1, np.int64), 0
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
            power += abs(x[i]) ** 2 / _BEFORE
        if in_run == _RUN and repeats < 2 and not abs(x[first]) ** 2 > _MAX_POWER * power:
            found[count] = first
            count += 1
    return found[:count]
