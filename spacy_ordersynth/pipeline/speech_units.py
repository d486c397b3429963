"""Uses the parser to decide whether a sentence continues across two units of speech."""

import logging
from dataclasses import replace

from ..components.protocol import Alternative
from ..core.plurals import format_count
from ..corpus.sampling import GlossedCorpus
from ..corpus.sentence import Sentence
from ..corpus.ud_labels import get_base_relation
from ..formats.interlinear.speech_units import group_speech_units, join_speech_units
from .draft_model import DraftModel

log = logging.getLogger("ordersynth")

# When two sentences are parsed as one, the arc between them has one of these relations.
_LOOSE_RELATIONS = ("parataxis", "conj", "discourse", "vocative", "list", "dep", "root")
_MAX_ALTERNATIVES = 5


def _is_one_sentence(pair: Sentence, first_length: int, labels: list[list[Alternative]]) -> bool:
    """Return False if an arc between the two units probably has one of `_LOOSE_RELATIONS`.

    The first unit is the first `first_length` words of `pair`. `labels` has each word's most
    probable relations.
    """
    for word_index, (head, tag) in enumerate(zip(pair.heads, pair.upos)):
        crosses_boundary = (word_index < first_length) != (head <= first_length)
        if head and tag != "PUNCT" and crosses_boundary:
            loose_probs = (
                prob
                for label, prob in labels[word_index]
                if get_base_relation(str(label)) in _LOOSE_RELATIONS
            )
            if sum(loose_probs) > 0.5:
                return False
    return True


def merge_speech_units(corpus: GlossedCorpus, model: DraftModel) -> GlossedCorpus:
    """Parse the two units at each uncertain boundary together, and join those of one sentence."""
    pairs = [join_speech_units(corpus[index : index + 2]) for index in corpus.uncertain_boundaries]
    batch = model.predict([replace(pair, heads=()) for pair in pairs], _MAX_ALTERNATIVES)
    labels = iter(batch.alternatives["DEPREL"])
    continues = [False] * len(corpus)
    for index, pair in zip(corpus.uncertain_boundaries, batch.sentences):
        pair_labels = [list(next(labels)) for _ in pair.forms]
        continues[index] = _is_one_sentence(pair, len(corpus[index]), pair_labels)
    groups = group_speech_units(corpus, continues)
    log.info(
        "Of %s between units, the parser classified %s.",
        format_count(len(pairs), "uncertain boundary", "uncertain boundaries"),
        format_count(len(corpus) - len(groups), "as a pause", "as pauses"),
    )
    return GlossedCorpus(
        [join_speech_units([corpus[n] for n in group]) for group in groups], corpus.files
    )
