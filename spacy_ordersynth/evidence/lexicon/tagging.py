"""Tags the word types of a text, listed or not, with the in-context network.

The network reads each listed word's tags as an input. It was trained on simulated dictionaries with
errors, so it can overrule an entry, and it infers the tags of unlisted words from the listed ones.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...components.settings import DraftSettings
from ...core.progress import report_step
from ...corpus.forest import FloatArray
from ...corpus.language_codes import LanguageRecords
from ...corpus.sentence import Sentence
from ...pipeline.evidence_protocol import IN_CONTEXT_MODEL_NAME
from ...pipeline.fit_cache import ARRAY_CODEC, FitCache
from ..in_context.pretrained import load_in_context_network
from ..in_context.tagging import predict_tags_with_lexicon
from .index import DictionaryIndex
from .lookup import WordTypeKey, find_readings, get_word_type_keys
from .sense_tagging import compute_dictionary_tag_probs
lazy from ..glosses.network import load_gloss_tagger

# If a form is listed with UPOS tags, the network's and the list's probabilities are smoothed and
# multiplied. The network's are smoothed more, so that it cannot overrule a form's only tag.
_NETWORK_SMOOTHING, _LIST_SMOOTHING = 0.1, 0.05


class WordTypeTagProbs(NamedTuple):
    """The tags of a text's word types, and the training languages of the models used."""

    probs_by_key: dict[WordTypeKey, FloatArray]  # [tag]
    training_languages: dict[str, LanguageRecords]


@report_step("Tagging from the lexicon")
def tag_word_types(
    segments: Sequence[Sentence],
    dictionary: DictionaryIndex,
    settings: DraftSettings,
    cache: FitCache | None = None,
) -> WordTypeTagProbs:
    """Predict tag probabilities for each word type of `segments`.

    Args:
        segments: The sentences, of which only the forms are read.
        dictionary: The dictionary to look the words up in. It may be empty.
        settings: The seed, the in-context network, and the gloss tagger that reads senses.
        cache: The cache for the network's output, if any.
    """
    network = load_in_context_network(settings.in_context_network)
    training_languages = {IN_CONTEXT_MODEL_NAME: network.languages}
    has_senses = dictionary.has_field_values("sense")
    tagger = load_gloss_tagger(settings.gloss_tagger) if has_senses else None
    if tagger and tagger.parser:
        training_languages["gloss tagger"] = tagger.parser.languages
    untagged = [Sentence.from_words(segment.forms) for segment in segments]
    keys = [key for segment in untagged for key in get_word_type_keys(segment)]
    readings = {form: find_readings(dictionary, form) for form, _ in dict.fromkeys(keys)}
    listed_probs = compute_dictionary_tag_probs(tagger, untagged, readings)
    lexicon_tags = np.array([listed_probs[form] for form, _ in keys])
    inputs = network, untagged, lexicon_tags, settings.seed
    word_probs, *_ = (cache or FitCache()).load_or_fit(
        inputs, lambda: predict_tags_with_lexicon(*inputs), ARRAY_CODEC
    )

    totals: dict[WordTypeKey, FloatArray] = defaultdict(lambda: np.zeros(word_probs.shape[1]))
    for key, probs in zip(keys, word_probs, strict=True):
        totals[key] += probs
    for (form, _), total in totals.items():
        total /= total.sum()
        if any(reading.has_explicit_upos for reading in readings[form]):
            total[:] = (total + _NETWORK_SMOOTHING) * (listed_probs[form] + _LIST_SMOOTHING)
            total /= total.sum()
    return WordTypeTagProbs(dict(totals), training_languages)
