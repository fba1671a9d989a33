"""Runs a Qt flowgraph as its script does, sets variables as its widgets do, and waits for each condition.

Usage: drive_window.py MODULE STEP..., where a step is NAME=VALUE or ?CONDITION, an expression of `tb`.
A step --NAME=VALUE gives a parameter, and !EXPRESSION prints the expression.
"""

import importlib
import os
import sys
import time

import numpy as np
from PyQt5 import Qt

sys.path.insert(0, os.getcwd())
name, *steps = sys.argv[1:]
module = importlib.import_module(name)
application = Qt.QApplication([])
parameters = dict(step[2:].split("=", 1) for step in steps if step.startswith("--"))
tb = getattr(module, name)(**{key: eval(value) for key, value in parameters.items()})


def after(seconds):
    """True, once the window has run for that long."""
    end = time.monotonic() + seconds
    while time.monotonic() < end:
        application.processEvents()
        time.sleep(0.01)
    return True


def ber():
    """The BER over a fresh count."""
    tb.errors.restart()
    while tb.errors.reading() is None or tb.errors.reading()["bits"] < 600_000:
        application.processEvents()
        time.sleep(0.01)
    return tb.errors.reading()["ber"]


def colours(widget):
    """How many strong colours a widget shows."""
    image = widget.grab().toImage()
    pixels = (image.pixelColor(x, y) for x in range(0, image.width(), 5) for y in range(0, image.height(), 5))
    return len({pixel.hue() // 30 for pixel in pixels if pixel.saturation() > 150 and pixel.value() > 100})


def points():
    """How many distinct points lab 1's linear and nonlinear viewers show."""
    counts = []
    for viewer in (tb.linear_points, tb.nonlinear_points):
        shown = np.concatenate(viewer.reading())
        has_earlier_twin = np.tril(np.abs(shown[:, None] - shown) < 1e-3, -1).any(axis=1)
        counts.append(int((~has_earlier_twin).sum()))
    return tuple(counts)


module.snippets_main_after_init(tb)
tb.start()
tb.show()
try:
    application.processEvents()
    assert tb.width() <= 1300 and tb.height() <= 680, "the window must fit 1366 x 768, with its frame and a task bar"
    assert tb.top_widget.size() == tb.top_scroll.maximumViewportSize(), "the window is clipped"
    for step in steps[len(parameters) :]:
        if step.startswith("!"):
            print(eval(step[1:]), flush=True)
            continue
        if not step.startswith("?"):
            variable, value = step.split("=")
            getattr(tb, f"set_{variable}")(eval(value))
            continue
        deadline = time.monotonic() + 90
        while not eval(step[1:]):
            assert time.monotonic() < deadline, step
            application.processEvents()
            time.sleep(0.05)
finally:
    tb.stop()
    tb.wait()
