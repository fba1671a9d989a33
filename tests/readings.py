"""Loading a codebook as a user does who is asked which reading is meant."""

import shlex
import warnings

from gnuradio import nlscma


def load(path, choice=""):
    """The codebook, and the warnings."""
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        codebook = nlscma.load_codebook(f"{path}:{choice}" if choice else path)
    return codebook, " ".join(str(warning.message) for warning in said)


def readings(path, choice=""):
    """The fingerprint of the one reading; or of each that the question lists, typed into a shell as it stands."""
    try:
        return [load(path, choice)[0].fingerprint]
    except ValueError as error:
        if "give one of these" not in str(error):
            raise
        listed = [line for line in str(error).split("\n")[1:] if line.strip() != "and more"]
    found = [load(*shlex.split(line, comments=True))[0].fingerprint for line in listed]
    assert len(set(found)) == len(found) > 1
    return found
