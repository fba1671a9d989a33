"""Opening and tuning each kind of radio, and the flowgraphs behind the commands."""

from .. import blocks  # noqa: F401  (says what to do if there is no GNU Radio)
