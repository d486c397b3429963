"""Exits with a one-line message if this interpreter is older than `.python-version` requires.

`make` runs this before it installs anything, so the syntax must suit old versions of Python 3.
"""

import platform
import sys
from pathlib import Path

required_version = (Path(__file__).parent.parent / ".python-version").read_text().strip()
if sys.version_info < tuple(map(int, required_version.split("."))):
    remove_step = "Delete .venv, and run" if Path(sys.prefix).name == ".venv" else "Run"
    sys.exit(
        f"spacy-ordersynth needs Python {required_version}, but {sys.executable} is "
        f"{platform.python_version()}. {remove_step}: make demo PYTHON=python{required_version}"
    )
