"""Checks the languages that `--exclude` names."""

import logging
from collections.abc import Sequence

from ...core.errors import InputError, format_suggestions
from ...core.text_io import PathLike
from ...corpus.language_codes import is_language_code
from ...formats.conllu.treebanks import Treebank
from ...reordering.atlas.atlas import load_atlas

log = logging.getLogger("ordersynth")


def check_excluded_languages(
    names: Sequence[str], atlas: PathLike | None = None, sources: Sequence[Treebank] = ()
) -> None:
    """Check that each excluded language is in the atlas or among the sources.

    Args:
        names: Language codes or names. A valid code that matches nothing only logs a warning.
        atlas: The path of an atlas to use instead of the built-in atlas.
        sources: The source treebanks.

    Raises:
        InputError: A value matches nothing, and is not a language code.
    """
    if not names:
        return
    loaded_atlas = load_atlas(atlas)
    for name in names:
        if loaded_atlas.find_entry(name):
            continue
        if any(source.matches_any_language([name]) for source in sources):
            continue
        message = (
            f"--exclude: the atlas has no language {name!r}, and no source treebank has that "
            "language"
        )
        if not is_language_code(name):
            languages = [entry.language for entry in loaded_atlas.entries]
            languages += [source.language_name for source in sources]
            raise InputError(f"{message}.{format_suggestions(name, languages)}")
        log.warning("warning: %s, so it excludes nothing", message)
