"""Rewrites `constraints.txt` with the latest versions that resolve. Nothing is installed."""

import json
import re
import subprocess
import sys
from pathlib import Path

HEADER = "# The versions that `make` installs. `make constraints` regenerates this file.\n"
# torch pins the packages of its CUDA build itself, and its CPU build needs none of them.
UNPINNED_NAMES = re.compile(r"spacy-ordersynth|triton|(nvidia|cuda)-.*")


def resolve_versions() -> dict[str, str]:
    """Return the version that pip chooses for each package that `make test` needs."""
    command = [sys.executable, "-m", "pip", "install", "--quiet", "--dry-run", "--ignore-installed"]
    command += ["--report", "-", "--group", "test", ".[align,cluster,encoder]"]
    report = json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)
    packages = (entry["metadata"] for entry in report["install"])
    return {
        re.sub(r"[-_.]+", "-", package["name"]).lower(): package["version"].partition("+")[0]
        for package in packages
    }


def main() -> None:
    versions = resolve_versions()
    names = sorted(name for name in versions if not UNPINNED_NAMES.fullmatch(name))
    pins = "".join(f"{name}=={versions[name]}\n" for name in names)
    Path("constraints.txt").write_text(HEADER + pins)


if __name__ == "__main__":
    main()
