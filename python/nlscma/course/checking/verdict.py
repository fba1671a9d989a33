"""What is said of one part of a file, and when two LLRs count as equal."""

from typing import NamedTuple

import numpy as np

PASS, FAIL, TO_DO = "pass", "FAIL", "to do"
LLR_TOLERANCE = 0.03  # room for float32, and for a floor under the probabilities
LLR_LIMIT = 5.0  # beyond it only the sign counts, so a detector may clip there or anywhere above


class Verdict(NamedTuple):
    status: str
    remark: str = ""


def llrs_agree(got: np.ndarray, expected: np.ndarray) -> np.ndarray:
    return abs(got.clip(-LLR_LIMIT, LLR_LIMIT) - expected.clip(-LLR_LIMIT, LLR_LIMIT)) <= LLR_TOLERANCE


def first_difference(got: np.ndarray, expected: np.ndarray, agrees: np.ndarray, reference: str) -> str:
    """For a mistake that has no name."""
    wrong = np.argwhere(~agrees)
    index = tuple(wrong[0])
    return (
        f"{len(wrong)} of {got.size} values differ; the one at {wrong[0].tolist()} is {got[index]:.4g}, "
        f"where {reference} has {expected[index]:.4g}"
    )
