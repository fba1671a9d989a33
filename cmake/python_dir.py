"""Prints where Python packages go under an install prefix, relative to it."""

import os
import site
import sys

prefix = os.path.normpath(sys.argv[1])
searched = [path for path in site.getsitepackages() if path.startswith(os.path.join(prefix, "lib"))]
usual = os.path.join(prefix, "lib", f"python{sys.version_info.major}.{sys.version_info.minor}", "site-packages")
print(os.path.relpath(searched[0] if searched else usual, prefix))
