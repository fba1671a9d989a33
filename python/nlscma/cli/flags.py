"""The library's messages name its arguments. A command's user must read of its flags."""

import re

_ARGUMENT = re.compile(r"`([a-z][a-z0-9_]*)=([^`]*)`")
# Any other argument's flag is its name, with hyphens.
_FLAGS = {
    "antenna_gain_db": "--antenna-gain",
    "antenna_noise_db": "--antenna-noise",
    "backoff_db": "--backoff",
    "bin_db": "--bin",
    "code": "--ldpc",
    "codebooks": "--codebook",
    "coding": "--ldpc",
    "datatype": "--format",
    "direction_deg": "--direction",
    "ebn0_db": "--ebn0",
    "frequency": "--freq",
    "interference_direction_deg": "--interference-direction",
    "out_datatype": "--out-format",
    "overwrite": "--force",
    "path_gains_db": "--path-gains",
    "recorded_rate": "--replay-rate",
    "snr_db": "--snr",
    "uplink_frequency": "--uplink-freq",
}


def in_flags(message: str) -> str:
    """`radio_rate=` becomes --radio-rate, `datatype="cu8"` becomes --format cu8, and `overwrite=True` --force."""

    def flag(match: re.Match[str]) -> str:
        argument, value = match[1], match[2].strip("\"'")
        name = _FLAGS.get(argument, "--" + argument.replace("_", "-"))
        if value == "False":
            return name.replace("--", "--no-", 1)
        return name if value in ("", "True") else f"{name} {value}"

    return _ARGUMENT.sub(flag, message)
