"""Defines the job `export`."""

import logging
from collections.abc import Callable, Sequence

from ..core.errors import InputError, quote_text
from ..core.settings import parse_name_list
from ..core.text_io import PathLike
from ..corpus.comments import format_locations
from ..corpus.draft_record.gold_status import find_predictions_in_gold
from ..corpus.sentence import Sentence
from ..corpus.sentence_ids import SentenceIdIndex
from ..formats.conllu.reader import DEFAULT_READ_SETTINGS, ReadSettings
from ..formats.output import suffixes
from ..formats.output.atomic import check_outputs, write_text
from ..visualization.figures.svg import render_svg
from ..visualization.figures.tikz import render_tikz
from .inputs.annotated_texts import TextCollection, open_texts
lazy from .elan_export import export_elan_copies

log = logging.getLogger("ordersynth")

_OUTPUT_FORMATS = {"svg": suffixes.SVG, "tikz": suffixes.LATEX, "eaf": suffixes.ELAN}
_FIGURE_RENDERERS: dict[str, Callable[[Sequence[Sentence]], str]] = {
    "svg": render_svg,
    "tikz": render_tikz,
}


def _resolve_format(format: str | None, output: PathLike) -> str:
    """Return the name of the output format, which defaults to the one that `output` implies."""
    suffix = suffixes.get_format_suffix(output)
    implied = (name for name, entry in _OUTPUT_FORMATS.items() if suffix in entry.suffixes)
    name = format.lower() if format else next(implied, None)
    if name not in _OUTPUT_FORMATS:
        actual = f"is {quote_text(format)}" if format else "is missing, and -o implies none"
        raise InputError(f"--format must be one of {', '.join(_OUTPUT_FORMATS)}, but {actual}")
    _OUTPUT_FORMATS[name].check_suffix(output)
    return name


def _select_indices(
    sentences: Sequence[Sentence], selectors: Sequence[str], path: PathLike
) -> list[int]:
    """Return the indices of the sentences that `selectors` name, in the order of `selectors`."""
    id_index = SentenceIdIndex(sentences, "--sentences", path)
    ranges = (sorted(id_index.resolve_indices(selector.strip())) for selector in selectors)
    indices = list(dict.fromkeys(index for index_range in ranges for index in index_range))
    selected_ids = {id_index.ids[index] for index in indices}
    index_by_id: dict[str, int] = {}
    for index, sent_id in enumerate(id_index.ids):
        if sent_id in selected_ids and index_by_id.setdefault(sent_id, index) != index:
            locations = format_locations([sentences[index_by_id[sent_id]], sentences[index]])
            raise InputError(
                f"--sentences: several sentences have the id {quote_text(sent_id)} ({locations}). "
                "Export from one file whose ids are unique"
            )
    return indices


def _read_figure_sentences(collection: TextCollection, selectors: Sequence[str]) -> list[Sentence]:
    """Return the selected sentences, and warn about those that nobody has confirmed."""
    pairs = [(s, text.is_draft) for text in collection.read_texts() for s in text.sentences]
    if selectors:
        indices = _select_indices([sentence for sentence, _ in pairs], selectors, collection.path)
        pairs = [pairs[index] for index in indices]
    unconfirmed = [s for s, is_draft in pairs if find_predictions_in_gold(s, is_draft) is None]
    if unconfirmed:
        log.warning(
            "warning: nobody has confirmed %s of the %s trees, so they may be wrong (%s)",
            f"{len(unconfirmed):,}",
            f"{len(pairs):,}",
            format_locations(unconfirmed, include_ids=True),
        )
    return [sentence for sentence, _ in pairs]


def _resolve_sent_ids(collection: TextCollection, selectors: Sequence[str]) -> set[str]:
    sentences = [sentence for text in collection.read_texts() for sentence in text.sentences]
    indices = _select_indices(sentences, selectors, collection.path)
    return {str(sentences[index].get_comment("sent_id")) for index in indices}


def export(
    path: PathLike,
    output: PathLike,
    *,
    format: str | None = None,
    sentences: str | Sequence[str] = (),
    source: PathLike | None = None,
    reading: ReadSettings = DEFAULT_READ_SETTINGS,
) -> None:
    """Write glossed trees for a publication, or a copy of an ELAN source with its annotation.

    Args:
        path: A project, a draft, any other CoNLL-U file, or a directory of them.
        output: The file to write, or `-` for standard output. For the ELAN copies of a project, a
            directory.
        format: `svg`, `tikz` for a LaTeX document, or `eaf` for ELAN. By default, the suffix of
            `output` decides.
        sentences: The ids of the sentences to export, or ranges such as `"3-7"`. By default, all.
        source: For `eaf`, the ELAN file that a draft outside a project was made from.
        reading: The options for reading input files.

    Raises:
        InputError: An input is malformed, an id is unknown or ambiguous, or `output` has the suffix
            of another format or is a source.
    """
    format = _resolve_format(format, output)
    collection = open_texts(path, reading)
    selectors = parse_name_list(sentences)
    if sentences and not selectors:
        raise InputError("--sentences must list at least one id, but is empty")
    if format == "eaf":
        sent_ids = _resolve_sent_ids(collection, selectors) if selectors else None
        export_elan_copies(collection, output, source, sent_ids)
        return
    if source:
        raise InputError(f"--source applies only to --format eaf, but the format is {format}")
    check_outputs([output], collection.name_by_path)
    selected = _read_figure_sentences(collection, selectors)
    write_text(output, [_FIGURE_RENDERERS[format](selected)])
