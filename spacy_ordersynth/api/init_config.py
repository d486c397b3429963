"""Defines the job `init_config`, which returns a config for `spacy train`."""

import re
from importlib.resources import files

from ..core.errors import InputError

# For each config: the values that replace those chosen for the small corpora of `examples/`.
_OVERRIDES = {
    "delexicalized": {"like": "null", "copies": "1", "max_steps": "2000"},
    "encoder": {},
    "fine-tune": {},
    "full-pipeline": {"like": "null", "copies": "1", "max_steps": "5000", "eval_frequency": "500"},
    "stock": {},
}
CONFIG_NAMES = tuple(_OVERRIDES)


def init_config(name: str) -> str:
    """Build a config for `spacy train`.

    Args:
        name: `delexicalized`, `encoder`, `fine-tune`, `full-pipeline` or `stock`.

    Returns:
        The text of the config, with its paths set to null.

    Raises:
        InputError: There is no config called `name`.
    """
    if name not in _OVERRIDES:
        raise InputError(f"NAME must be one of {', '.join(CONFIG_NAMES)}, but is {name!r}")
    config = files("spacy_ordersynth_configs").joinpath(f"{name}.cfg").read_text()
    config = config.replace(f"examples/{name}.cfg", "config.cfg")
    # Unset the example paths, as in `train = "examples/a.conllu"`.
    config = re.sub(r'= "(examples|out)/.*"', "= null", config)
    for key, value in _OVERRIDES[name].items():
        # Matches `copies = 4`, but not a reference such as `copies = ${vars.copies}`.
        config = re.sub(rf"(?m)^{key} = [^$\n]*$", f"{key} = {value}", config)
    return config
