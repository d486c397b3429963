"""Checks that the optional dependencies of a feature are installed."""

from importlib.util import find_spec

from .errors import InputError

# For each extra of pyproject.toml: the package that it installs, and the feature that needs it.
_EXTRAS = {
    "align": ("eflomal", "aligning needs eflomal"),
    "cluster": ("distributed", "--scheduler needs Dask"),
    "encoder": ("transformers", "an encoder needs transformers"),
}


def require_extra(extra: str) -> None:
    """Raise an `InputError` if the package of `extra` is not installed. Nothing is imported."""
    package, requirement = _EXTRAS[extra]
    if not find_spec(package):
        raise InputError(
            f'{requirement}: pip install ".[{extra}]" in a clone, or pip install {package}'
        )
