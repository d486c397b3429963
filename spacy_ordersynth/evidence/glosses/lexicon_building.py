"""Builds the gloss tagger's English lexicon from treebanks and WordNet."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from ...corpus.forest import FloatArray
from ...corpus.sentence import Sentence
from ...corpus.ud_labels import TAG_TO_ID
from ...ml.arrays import hash_text
from .english_lexicon import LEXICON_COLUMN_COUNT, SENSE_COLUMNS, WORDNET_CLASSES, EnglishLexicon

_CLASS_BY_SYNSET_TYPE = {"1": "noun", "2": "verb", "3": "adj", "4": "adv", "5": "adj"}
_NAME_COLUMN = SENSE_COLUMNS.start + WORDNET_CLASSES.index("name")


def _read_wordnet_records(path: Path) -> Iterator[list[str]]:
    """Yield the fields of each line, skipping the indented licence header."""
    lines = path.read_text("latin-1").splitlines()
    return (line.split() for line in lines if not line.startswith(" "))


def read_wordnet_license(directory: Path) -> str:
    """Return the licence header of the WordNet files in `directory`, without line numbers."""
    lines = (directory / "index.adv").read_text("latin-1").splitlines()
    return "\n".join(" ".join(line.split()[1:]) for line in lines if line.startswith(" "))


def _add_wordnet_counts(rows: defaultdict[str, FloatArray], directory: Path) -> None:
    """Add to `rows` one count per sense, and one per occurrence of the sense in tagged text."""
    for class_index, word_class in enumerate(WORDNET_CLASSES[:4]):
        synsets = {
            fields[0]: fields for fields in _read_wordnet_records(directory / f"data.{word_class}")
        }
        for word, _, count, *other_fields in _read_wordnet_records(
            directory / f"index.{word_class}"
        ):
            senses = (
                [synsets[offset] for offset in other_fields[-int(count) :]]
                if word.isalpha()
                else []
            )
            for synset in senses:
                # Field 3 is the word count in hexadecimal. Each word is followed by its sense id.
                synset_words = synset[4 : 4 + 2 * int(synset[3], 16) : 2]
                # A proper name is capitalized in its synset, and lower case in the index.
                is_name = word_class == "noun" and word not in synset_words
                rows[word][_NAME_COLUMN if is_name else SENSE_COLUMNS.start + class_index] += 1
            if senses and word_class in ("noun", "verb"):
                rows[word][SENSE_COLUMNS.stop + class_index] = int(senses[0][1])
    for key, _, count in _read_wordnet_records(directory / "cntlist.rev"):
        word, _, sense = key.partition("%")
        column = SENSE_COLUMNS.start + WORDNET_CLASSES.index(_CLASS_BY_SYNSET_TYPE[sense[0]])
        if word in rows:
            rows[word][column if rows[word][column] else _NAME_COLUMN] += int(count)
    for form, lemma, *_ in _read_wordnet_records(directory / "verb.exc"):
        if form.isalpha() and lemma in rows:
            rows[form][SENSE_COLUMNS.start + 1] += 1 + rows[lemma][SENSE_COLUMNS.start + 1] // 4


def build_english_lexicon(trees: Iterable[Sentence], wordnet: Path | None) -> EnglishLexicon:
    """Count the tags of each English form and lemma, and the senses of each word.

    Args:
        trees: Tagged English sentences.
        wordnet: The WordNet database directory, or None to count no senses.
    """
    rows: defaultdict[str, FloatArray] = defaultdict(lambda: np.zeros(LEXICON_COLUMN_COUNT))
    if wordnet:
        _add_wordnet_counts(rows, wordnet)
    for tree in trees:
        for form, lemma, tag in zip(tree.forms, tree.lemmas, tree.upos):
            for word in filter(str.isalpha, {form.lower(), lemma.lower()}):
                rows[word][TAG_TO_ID[tag]] += 1
    by_hash = dict(sorted((hash_text(word), row.tolist()) for word, row in rows.items()))
    counts = np.array(list(by_hash.values())).clip(max=2**16 - 1).astype(np.uint16)
    return EnglishLexicon(np.array(list(by_hash), np.int64), counts)
