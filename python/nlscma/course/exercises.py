"""Each student's exercise in each lab. The flowgraphs show it, and `answers.py` solves it.

An exercise has two tasks, and a task has one setting from a ladder with an odd number of rungs. The next student's
number lies half the ladder further on, so neighbours' settings are far apart. A lab's two ladders have coprime
lengths, so a run of 63 or more consecutive numbers has no exercise twice. Only whole numbers and a CRC decide.
"""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from .students import Student


class Task(NamedTuple):
    setting: str
    ladder: Sequence[float]
    text: str  # with {} for the setting, unless that is for the student to find


def _steps(first: float, step: float, rungs: int) -> list[float]:
    return [round(first + step * rung, 6) for rung in range(rungs)]


TASKS = {
    1: (
        Task("ebn0_db", _steps(18, 2, 11), "Set Eb/N0 to {} dB. What is the RMS radius of nlcb1's clouds?"),
        Task("ratio", (3, 4, 5, 6, 8, 10, 12), "At which Eb/N0 is that radius 1/{} of nlcb1's resource MED?"),
    ),
    2: (
        Task("first_ebn0_db", _steps(8, 0.5, 11), "Measure the mean BER of nlcb1 with 1 iteration, at {} dB."),
        Task("second_ebn0_db", _steps(3, 0.5, 13), "Measure the mean BER of huawei with 10 iterations, at {} dB."),
    ),
    3: (
        Task("first_ebn0_db", _steps(10, 1, 13), "Measure the mean BER of opt-med: Rayleigh, one antenna, {} dB."),
        Task("second_ebn0_db", _steps(4, 0.5, 9), "Measure the mean BER of chen-r: Rayleigh, two antennas, {} dB."),
    ),
    4: (
        Task("first_ebn0_db", _steps(4.2, 0.1, 9), "Measure the mean BLER of opt-coded: AWGN, 1 outer, {} dB."),
        Task("second_ebn0_db", _steps(6.8, 0.1, 7), "Measure the mean BLER of nlcb1: Rayleigh, 4 outer, {} dB."),
    ),
    5: (
        Task("clock_ppm", _steps(10, 5, 13), "Read your clock offset. How many kHz is that crystal off at 2.45 GHz?"),
        Task("echo", _steps(0.3, 0.05, 11), "On the cable at 30 dB, set Echo to {}. How many dB do the gains span?"),
    ),
    6: (
        # The setting comes first, since a terminal would break the line in the middle of its number.
        Task("first_backoff_db", _steps(9, 0.5, 9), "With --backoff {}, measure nlcb1's BER on the cable."),
        Task("second_backoff_db", _steps(8, 0.5, 11), "With --backoff {}, measure huawei's BER on the cable."),
    ),
    7: (
        Task("far_wall_db", _steps(2, 1, 11), "Behind your walls, how low can the far slider go with ofdma green?"),
        Task("near_wall_db", _steps(2, 1, 9), "And how low can the near slider go with pd-noma green?"),
    ),
    8: (
        Task(
            "crystal_ppm",
            _steps(6, 2, 13),
            "From terminal 0's shift, find how many ppm its crystal is off, either way.",
        ),
        Task("snr_db", _steps(26, 2, 7), "With terminal 0 alone, set SNR 0 to {} dB. At what power does it send?"),
    ),
}
TASK_NAMES = "AB"


@dataclass(frozen=True)
class Exercise:
    """One student's, in one lab. With no student it has no tasks, and the lab keeps its usual settings."""

    lab: int
    student: Student | None = None
    problem: str = ""  # why a number that was given is not used

    @property
    def settings(self) -> dict[str, float]:
        """By their names, task A's first."""
        if self.student is None:
            return {}
        # Letters move only task B, so that a check letter cannot undo the step from one number to the next in both.
        places = self.student.digits, self.student.digits + sum(map(ord, self.student.letters))
        return {
            task.setting: task.ladder[(place + self.lab) * (len(task.ladder) // 2) % len(task.ladder)]
            for task, place in zip(TASKS[self.lab], places, strict=True)
        }

    def setting(self, name: str, usual: float) -> float:
        return self.settings[name] if self.student else usual

    @property
    def seed(self) -> int:
        """Of the lab's bits and noise."""
        return zlib.crc32(f"{self.student.digits}{self.student.letters}".encode()) % 10**6 if self.student else 0

    @property
    def tasks(self) -> list[str]:
        pairs = zip(TASKS[self.lab], self.settings.values(), strict=False)
        return [task.text.format(f"{value:g}") for task, value in pairs]

    @property
    def text(self) -> str:
        """What the lab's window says."""
        if self.student is None:
            return self.problem or "To see your exercise, set the parameter student to your student number."
        lines = (f"{name}: {task}" for name, task in zip(TASK_NAMES, self.tasks, strict=True))
        return "\n".join(f"Student {self.student.text}, task {line}" for line in lines)

    @property
    def columns(self) -> dict[str, Any]:
        """What every saved point carries."""
        return {"student": self.student.text if self.student else "", "seed": self.seed}
