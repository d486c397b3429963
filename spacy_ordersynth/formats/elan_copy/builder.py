"""Builds the copy of an ELAN source, and reports where the source and its draft differ."""

import logging
from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import pairwise

from ...core.errors import InputError, format_path
from ...core.text_io import PathLike
from ...corpus.comments import format_locations
from ...corpus.sentence import Sentence, parse_comment_key
from ..conllu.reader import ReadSettings
from ..interlinear.reader import read_interlinear_file
from ..interlinear.utterance import Utterance
from .anchoring import Anchor, anchor_words
from .document import ElanSource
from .matching import Block, match_blocks
from .tiers import TierWriter, build_exported_words

log = logging.getLogger("ordersynth")

# The values of the tier `ud-status`.
CONFIRMED, UNCONFIRMED, CHANGED = "confirmed", "unconfirmed", "changed"


def _count_exact_matches(sentences: Sequence[Sentence], units: Sequence[Utterance]) -> int:
    blocks = match_blocks(sentences, units)
    return sum(len(block.sentence_indices) for block in blocks if block.is_exact)


def _select_documents(sentences: Sequence[Sentence], units: Sequence[Utterance]) -> list[int]:
    """Return the indices of the sentences from this source, since a draft may have several."""
    starts = [
        index
        for index, sentence in enumerate(sentences)
        if not index or any(parse_comment_key(line) == "newdoc id" for line in sentence.comments)
    ]
    documents = [range(*bounds) for bounds in pairwise([*starts, len(sentences)])]
    if len(documents) > 1:
        counts = {
            document: _count_exact_matches(sentences[document.start : document.stop], units)
            for document in documents
        }
        matching = [document for document in documents if 2 * counts[document] > len(document)]
        documents = matching or [max(documents, key=counts.__getitem__)]
    return [index for document in documents for index in document]


def _report_differences(
    path: PathLike,
    sentences: Sequence[Sentence],
    units: Sequence[Utterance],
    blocks: Sequence[Block],
) -> None:
    exact_indices = {i for block in blocks if block.is_exact for i in block.sentence_indices}
    if changed := [s for index, s in enumerate(sentences) if index not in exact_indices]:
        log.warning(
            "warning: %s: the source has changed, or words were respelled in the draft, in %s of "
            "%s sentences (%s). Words that differ get no annotation, and the other words of such a "
            "sentence have the status `%s`.",
            format_path(path),
            f"{len(changed):,}",
            f"{len(sentences):,}",
            format_locations(changed, include_ids=True),
            CHANGED,
        )
    matched_indices = {index for block in blocks for index in block.unit_indices}
    if lines := [unit.line for index, unit in enumerate(units) if index not in matched_indices]:
        log.warning(
            "warning: %s: the draft lacks %s of the source's %s utterances, such as the one at "
            "line %d. They get no annotation.",
            format_path(path),
            f"{len(lines):,}",
            f"{len(units):,}",
            lines[0],
        )


def build_elan_copy(
    path: PathLike,
    sentences: Sequence[Sentence],
    confirmations: Mapping[int, bool],
    read_settings: ReadSettings,
) -> bytes:
    """Return an ELAN file with the annotation of its draft as dependent tiers.

    Args:
        path: The ELAN file. If it is an earlier export, the tiers of that export are replaced.
        sentences: The sentences of the draft. Those of other documents are ignored.
        confirmations: For the index of each sentence to export, whether a person confirmed it.
        read_settings: The options with which `path` was read for the draft.

    Returns:
        The content of the copy. Warnings list the sentences that differ from the source.

    Raises:
        InputError: The file is invalid, or has none of the sentences.
    """
    utterances = read_interlinear_file(path, "elan", read_settings).utterances
    units = [unit for unit in utterances if unit.words and not unit.exclusion_reason]
    source = ElanSource(path, read_settings.encoding)
    selected_indices = _select_documents(sentences, units)
    sentences = [sentences[index] for index in selected_indices]
    statuses = {
        index: CONFIRMED if confirmations[draft_index] else UNCONFIRMED
        for index, draft_index in enumerate(selected_indices)
        if draft_index in confirmations
    }
    blocks = match_blocks(sentences, units)
    anchors_by_sentence: dict[int, list[Anchor]] = defaultdict(list)
    for block in blocks:
        for anchor in anchor_words(block, sentences, units, source.text_by_annotation):
            anchors_by_sentence[anchor.sentence_index].append(anchor)
            if not block.is_exact and anchor.sentence_index in statuses:
                statuses[anchor.sentence_index] = CHANGED
    if not anchors_by_sentence:
        message = (
            "this file has none of the draft's sentences. Name the draft's own source, with the "
            "--tiers option that the draft was made with"
        )
        raise InputError(message, path)
    _report_differences(path, sentences, units, blocks)
    words = [
        word
        for index, anchors in anchors_by_sentence.items()
        if index in statuses
        for word in build_exported_words(sentences[index], anchors, statuses[index])
    ]
    writer = TierWriter(source)
    added_xml = writer.format_elements(words)
    return source.serialize(added_xml, writer.last_annotation_number)
