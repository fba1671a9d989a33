"""From a file to a verdict on each of its parts.

`trials.py` has the fixed inputs, and `process.py` runs the file on them. `steps.py` and `detectors.py` then compare
each value with the reference's. Where they differ, they make each of `mistakes.py` in turn, until one gives the
student's values.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from .calling import Limits
from .detectors import difference, named_mistake, right_algorithm, without_priors
from .process import Part, Run, run_apart
from .steps import step_mistake
from .trials import SETTLED_ITERATIONS, Fault, Result, Trial, all_trials, settled_trials
from .verdict import FAIL, PASS, TO_DO, Verdict, llrs_agree


class Report(NamedTuple):
    verdicts: list[tuple[str, Verdict]]  # with the parts' names
    fault: str  # why the file has no parts; empty if it has
    printed: str  # the end of what it printed

    @property
    def passed(self) -> int:
        return sum(verdict.status == PASS for _, verdict in self.verdicts)

    @property
    def passes(self) -> bool:
        return 0 < self.passed == len(self.verdicts)


def check(target: str, limits: Limits) -> Report:
    """Run FILE.py or FILE.py:NAME, and judge it."""
    run = run_apart(target, all_trials(), limits)
    verdicts = []
    with np.errstate(all="ignore"):  # mistakes overflow
        for part in run.parts:
            verdict = _detector(part, run, target, limits) if part.kind == "detector" else _step(part, run)
            verdicts.append((part.name, verdict))
    return Report(verdicts, "" if verdicts else run.ending, run.printed)


def _results(part: Part, trials: dict[str, list[Trial]], run: Run) -> list[tuple[Trial, Result]]:
    due = [trial for trial in trials[part.kind] if trial.iterations is None or part.takes_iterations]
    return [(trial, _usable(part.results.get(trial, Fault(run.ending)))) for trial in due]


def _usable(result: Result) -> Result:
    if not isinstance(result, Fault) and np.isnan(result).any():
        return Fault("it returns NaN, as 0 / 0 does: does it divide by a gain, or do unscaled messages underflow?")
    return result


def _failed(trial: Trial, fault: Fault) -> Verdict:
    return Verdict(TO_DO, fault.text) if fault.is_unwritten else Verdict(FAIL, f"for {trial.title}, {fault.text}")


def _step(part: Part, run: Run) -> Verdict:
    for trial, result in _results(part, all_trials(), run):
        if isinstance(result, Fault):
            return _failed(trial, result)
        if mistake := step_mistake(part.kind, trial, result):
            return _failed(trial, Fault(mistake))
    return Verdict(PASS)


def _detector(part: Part, run: Run, target: str, limits: Limits) -> Verdict:
    """A detector that differs for no reason that we know may damp its messages, or have an order of its own.

    Both wear off, so one that takes `iterations` has a second chance with many.
    """
    verdict, is_explained = _judged(part, _results(part, all_trials(), run))
    if is_explained or not part.takes_iterations:
        return verdict
    again = run_apart(f"{target}:{part.name}" if target.lower().endswith(".py") else target, settled_trials(), limits)
    for settled in again.parts:
        second, _ = _judged(settled, _results(settled, settled_trials(), again))
        if second.status == PASS:
            return second._replace(remark=f"{second.remark}; it agrees only after {SETTLED_ITERATIONS} iterations")
    return verdict


def _judged(part: Part, results: list[tuple[Trial, Result]]) -> tuple[Verdict, bool]:
    """The verdict, and whether it says all: a pass does, and so does a failure whose cause has a name."""
    if repeated := _changed_when_repeated(results):
        return _failed(
            repeated, Fault("the same samples gave other LLRs before: are messages kept between calls?")
        ), True
    names, remarks = [], []
    for trial, result in results:
        assert trial.codebook
        has_priors = trial.arguments[3] is not None
        if isinstance(result, Fault):
            if result.is_refusal and trial.codebook.user_codewords is None:
                remarks.append("it refuses a nonlinear codebook")
            elif result.is_unwritten and has_priors:
                remarks.append("it refuses priors")
            else:
                return _failed(trial, result), True
        elif name := right_algorithm(trial, result, part.takes_iterations):
            names.append(name)
        elif has_priors and right_algorithm(without_priors(trial), result, part.takes_iterations):
            remarks.append("it ignores priors, which only coded links give")
        else:
            mistake = named_mistake(trial, result)
            return _failed(trial, Fault(mistake or difference(trial, result))), bool(mistake)
    return Verdict(PASS, "; ".join(dict.fromkeys([f"it is {names[0]}", *remarks]))), True


def _changed_when_repeated(results: list[tuple[Trial, Result]]) -> Trial | None:
    values = [(trial, result) for trial, result in results if not isinstance(result, Fault)]
    for (trial, first), (later, second) in combinations(values, 2):
        is_repeat = later.arguments is trial.arguments and later.iterations == trial.iterations
        if is_repeat and not llrs_agree(first, second).all():
            return later
    return None
