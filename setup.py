"""What pyproject.toml cannot do: ship the changelog, and build with the old setuptools that Ubuntu 22.04's pip uses."""

import re
import sys
from pathlib import Path

import setuptools
from setuptools.command.build_py import build_py


class BuildWithChangelog(build_py):
    """The manual links to it, in the folder above its own."""

    def run(self):
        super().run()
        package = Path(self.build_lib, "gnuradio", "nlscma")
        if package.is_dir():  # an editable install builds nothing
            self.copy_file("CHANGELOG.md", str(package))


READS_PYPROJECT, READS_SPDX_LICENSE = 61, 77  # the first releases of setuptools that do
release = int(setuptools.__version__.partition(".")[0])

if release >= READS_SPDX_LICENSE:
    setuptools.setup(cmdclass={"build_py": BuildWithChangelog})
elif release >= READS_PYPROJECT:
    sys.exit(
        f"gr-nlscma cannot be built with setuptools {setuptools.__version__}. "
        "First run: pip install --upgrade pip setuptools"
    )
elif "develop" in sys.argv:
    sys.exit("An editable install of gr-nlscma needs a newer pip. First run: pip install --upgrade pip")
else:
    if sys.version_info >= (3, 11):
        import tomllib
    else:
        import tomli as tomllib

    settings = tomllib.loads(Path("pyproject.toml").read_text("utf-8"))
    project, layout = settings["project"], settings["tool"]["setuptools"]
    setuptools.setup(
        name=project["name"],
        version=re.search(r'__version__ = "(.*)"', Path("python/nlscma/__init__.py").read_text("utf-8"))[1],
        description=project["description"],
        license=project["license"],
        license_files=project["license-files"],
        keywords=project["keywords"],
        classifiers=project["classifiers"],
        python_requires=project["requires-python"],
        install_requires=project["dependencies"],
        extras_require=project["optional-dependencies"],
        entry_points={"console_scripts": [f"{name} = {target}" for name, target in project["scripts"].items()]},
        cmdclass={"build_py": BuildWithChangelog},
        packages=[
            ".".join(filter(None, [top, below]))
            for top, folder in layout["package-dir"].items()
            for below in ["", *setuptools.find_namespace_packages(folder)]
        ],
        package_dir=layout["package-dir"],
        package_data={"": layout["package-data"]["*"]},
    )
