"""Counting bit and block errors, frame by frame."""

import numpy as np

from ..coding import AnyScheme
from ..compiling.jit import kernel

BITS, BLOCKS, USERS = range(3)  # the rows of a count; from USERS on, each user's bits have one
ERRORS, SQUARES, BAD_GROUPS = range(3)  # its columns: sums over the groups of e, of e^2, and of (e > 0)


def message_errors(
    scheme: AnyScheme, y: np.ndarray, h: np.ndarray, message: np.ndarray, user: int | None, frames: int = 1
) -> np.ndarray:
    """Receive y = h x + noise of variance 1, [codewords, K], and count the errors in the message [groups, J, bits].

    The result is [frames, rows, columns]. Given a `user`, it is as if that one were alone.
    """
    return count_errors(scheme.decode(y, 1.0, h, user), message, user, frames)


def count_errors(decided: np.ndarray, sent: np.ndarray, user: int | None = None, frames: int = 1) -> np.ndarray:
    """The count [frames, rows, columns] for bits [groups, J, bits]."""
    if user is not None:
        decided, sent = decided[:, user, None], sent[:, user, None]
    groups, users, bits = sent.shape
    return _count(np.flatnonzero(decided != sent), frames, groups // frames, users, bits)


@kernel
def _count(places: np.ndarray, frames: int, groups: int, users: int, bits: int) -> np.ndarray:
    """The count for errors at these rising places among bits [frames, groups, users, bits]."""
    counts = np.zeros((frames, USERS + users, 3), np.int64)
    in_group = np.zeros(USERS + users, np.int64)
    i = 0
    while i < len(places):
        group = places[i] // (users * bits)
        for user in range(users):
            first = i
            while i < len(places) and places[i] < (group * users + user + 1) * bits:
                i += 1
            in_group[USERS + user] = i - first
            in_group[BITS] += i - first
            in_group[BLOCKS] += i > first
        frame = group // groups
        for row, errors in enumerate(in_group):
            counts[frame, row, ERRORS] += errors
            counts[frame, row, SQUARES] += errors * errors
            counts[frame, row, BAD_GROUPS] += errors > 0
            in_group[row] = 0
    return counts
