"""A parallel text with known trees and links. The target is English in Japanese order, reversed."""

import random

from support import ENGLISH_PATH, permute_with_model

from spacy_ordersynth import like
from spacy_ordersynth.corpus.sentence import Sentence
from spacy_ordersynth.formats.conllu.reader import read_treebank

EXAMPLE_TREES = list(read_treebank(ENGLISH_PATH))
RANDOM = random.Random(0)
TAGGED_WORDS = [word for sentence in EXAMPLE_TREES for word in zip(sentence.forms, sentence.upos)]
FORMS_BY_TAG = {
    tag: sorted({form for form, form_tag in TAGGED_WORDS if form_tag == tag})
    for _, tag in TAGGED_WORDS
}
FORMS_BY_TAG["PUNCT"] = ["."]
# The example trees with random forms, because an aligner learns nothing from repeated sentences.
SOURCE_TREES = [
    Sentence.from_words(
        [RANDOM.choice(FORMS_BY_TAG[tag]) for tag in s.upos], s.upos, s.heads, s.deprels
    )
    for s in EXAMPLE_TREES * 8
]
PERMUTED_SENTENCES = permute_with_model(SOURCE_TREES, like("ja"))
GOLD_TARGET_TREES = [
    Sentence.from_words([f[::-1] for f in s.forms], s.upos, s.heads, s.deprels)
    for s, _ in PERMUTED_SENTENCES
]
GOLD_LINKS = [[(s, t) for t, s in enumerate(order)] for _, order in PERMUTED_SENTENCES]
