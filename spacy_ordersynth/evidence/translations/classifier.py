"""Loads the tag classifier that reads a word's alignment links.

The classifier was trained on treebanks with translations. It models how reliable a link is, and
which tags unlinked words tend to have.
"""

from pathlib import Path

from ...core.text_io import PathLike
from ...ml.tag_classifier import TagClassifier, read_tag_classifier

BUILT_IN_CLASSIFIER_PATH = Path(__file__).parent / "data" / "classifier.zip"


def load_link_classifier(path: PathLike | None = None) -> TagClassifier:
    """Read the classifier at `path`, or the built-in one if `path` is None."""
    return read_tag_classifier(path or BUILT_IN_CLASSIFIER_PATH)
