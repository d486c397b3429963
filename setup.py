"""Extends the build with a step that precompiles the numba kernels.

The step needs no C compiler. If it fails, the package still works, and compiles each kernel on
first use.
"""

import os
import subprocess
import sys
from pathlib import Path

from setuptools import setup
from setuptools.command.build_py import build_py


class BuildWithKernels(build_py):
    """Runs `build_py`, and then compiles the kernels unless ORDERSYNTH_PRECOMPILED is 0."""

    def run(self) -> None:
        super().run()
        if os.environ.get("ORDERSYNTH_PRECOMPILED") == "0":
            return
        package_root = Path(__file__).parent if self.editable_mode else Path(self.build_lib)
        command = [sys.executable, "-m", "spacy_ordersynth.core.jit.precompile"]
        environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "1"}
        if subprocess.run(command, cwd=package_root, env=environment).returncode:
            self.warn("some kernels could not be precompiled, and will be compiled on first use")


setup(cmdclass={"build_py": BuildWithKernels})
