"""Defines the jobs `atlas list` and `atlas build`."""

from collections.abc import Sequence
from typing import Any

from ..core.errors import InputError
from ..core.settings import parse_name_list
from ..core.text_io import PathLike
from ..formats.conllu.reader import DEFAULT_READ_SETTINGS, ReadSettings
from ..reordering.atlas.atlas import Atlas, load_atlas
from ..reordering.fitting.atlas_entries import fit_atlas_entries
from .inputs.exclusion import check_excluded_languages
from .inputs.treebanks import TreebankSources, resolve_treebanks


def list_atlas(atlas: PathLike | None = None) -> list[dict[str, Any]]:
    """List the languages of an atlas, as `atlas list --json` does.

    Args:
        atlas: The path of an atlas to use instead of the built-in atlas.

    Returns:
        A record for each language, with its credits and head directions.

    Raises:
        InputError: `atlas` cannot be read.
    """
    entries = load_atlas(atlas).entries
    return [{"code": entry.code, "language": entry.language} | entry.metadata for entry in entries]


def build_atlas(
    sources: TreebankSources,
    *,
    extend: bool = False,
    exclude: Sequence[str] = (),
    reading: ReadSettings = DEFAULT_READ_SETTINGS,
) -> Atlas:
    """Fit an order model for each language in `sources`.

    Args:
        sources: The treebanks: files, directories, glob patterns, or a mapping from language to
            sentences.
        extend: Whether to include the built-in languages in the result.
        exclude: The codes or names of languages to omit.
        reading: The options for reading input files.

    Returns:
        The new atlas.

    Raises:
        InputError: A treebank is malformed, or `exclude` has an unknown name or matches every
            treebank.
    """
    exclude = parse_name_list(exclude)
    candidates = resolve_treebanks(sources, reading.check_for_treebanks())
    check_excluded_languages(exclude, sources=candidates)
    treebanks = [treebank for treebank in candidates if not treebank.matches_any_language(exclude)]
    if not treebanks:
        raise InputError(f"--exclude leaves no treebank of the {len(candidates):,} given")
    base_atlas = load_atlas().without_languages(exclude) if extend else None
    return fit_atlas_entries(treebanks, reading, base_atlas)
