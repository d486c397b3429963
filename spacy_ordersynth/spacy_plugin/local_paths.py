"""Removes the user's directories from the `config.cfg` of a saved pipeline."""

import os
import re
from pathlib import Path

from spacy.util import load_config


def remove_local_paths(config_path: Path, component_name: str) -> None:
    """Unset the `model` of `component_name`, and shorten the absolute paths in `[paths]`.

    A path that `[nlp]` or `[components]` refers to is kept, since loading the pipeline can need it.
    """
    config = load_config(config_path, interpolate=False)
    component = config["components"].get(component_name, {})
    if isinstance(component.get("model"), str):
        component["model"] = None  # The pipeline has its own copy.
    # Captures `train` from `${paths.train}` or `${paths:train}`.
    references = re.findall(r"\$\{paths[.:](\w+)", f"{config['nlp']} {config['components']}")
    paths = config.get("paths", {})
    for name, value in paths.items():
        if isinstance(value, str) and os.path.isabs(value) and name not in references:
            paths[name] = Path(value).name
    config.to_disk(config_path)
