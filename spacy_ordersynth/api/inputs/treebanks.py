"""Resolves source arguments, which are paths or `TokenList`s, to treebanks."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

from ...core.errors import InputError
from ...core.text_io import PathLike
from ...formats.conllu.reader import ReadSettings
from ...formats.conllu.treebanks import Treebank, find_treebanks
from ...formats.conllu.validation import Requirement
from ...formats.inputs import SentenceInput, is_list_of_paths, is_path, open_sentences

# Files, directories, glob patterns or UD releases; or sentences by treebank or language name.
TreebankSources = SentenceInput | Sequence[PathLike] | Mapping[str, SentenceInput]


def resolve_treebanks(sources: TreebankSources, reading: ReadSettings) -> list[Treebank]:
    """Resolve `sources` to treebanks.

    Args:
        sources: The treebanks: files, directories, glob patterns, or a mapping from language to
            sentences.
        reading: The options for reading input files.

    Returns:
        At least one treebank.

    Raises:
        InputError: There is no source, or a source in memory is empty or malformed.
    """
    if is_path(sources):
        sources = [sources]
    if is_list_of_paths(sources):
        return find_treebanks(os.fspath(path) for path in sources)
    source_by_name: Any = sources if isinstance(sources, Mapping) else {"source": sources}
    treebanks = []
    for name, source in source_by_name.items():
        if is_path(source):
            treebanks.append(Treebank(name, name, files=(source,)))
        elif trees := list(open_sentences(source, Requirement.TREES, reading)):
            treebanks.append(Treebank(name, name, trees=trees))
        else:
            raise InputError(f"{name!r} has no sentences")
    if not treebanks:
        raise InputError("`sources` is empty, but must have at least one treebank")
    return treebanks
