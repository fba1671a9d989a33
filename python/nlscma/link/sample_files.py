"""Files to send when the user gives none."""

import colorsys
from pathlib import Path

import numpy as np


def sample_file(folder: Path, user: int, size: int) -> Path:
    """Write about `size` bytes: a picture for an even user, a text for an odd one."""
    if user % 2:
        path, lines = folder / f"user{user}.txt", range(1, size // 32 + 1)
        path.write_text("".join(f"Line {line:5} of user {user}'s text.".ljust(31) + "\n" for line in lines))
        return path
    side = int((size / 3) ** 0.5)
    x, y = np.meshgrid(*[np.linspace(-1, 1, side)] * 2)
    spiral = 0.6 + 0.4 * np.cos(12 * np.hypot(x, y) + (user + 1) * np.arctan2(y, x))
    pixels = 255 * spiral[..., None] * colorsys.hsv_to_rgb(user / 6 % 1, 0.7, 1)
    path = folder / f"user{user}.ppm"
    path.write_bytes(f"P6\n{side} {side}\n255\n".encode() + pixels.astype(np.uint8).tobytes())
    return path
