"""Derives synthetic languages by removing inflection, adding affixes and fusing words."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from ....corpus.forest import IntArray
from ....corpus.ud_labels import RELATION_TO_ID, TAG_TO_ID, UD_RELATIONS
from ..document import FORM, HEAD, LEMMA, RELATION, SHAPE, TAG, Text
from ..spelling import SPELLING_LENGTH, Vocabulary
from .spelling_augmentation import compact_spellings, encode_letters
from .syntax_augmentation import find_leaves, parse_label_sets, select_words

# A repeated letter is more probable.
_VOWELS, _CONSONANTS = encode_letters("aaeiiou"), encode_letters("bdghkkllmmnnnprrssttwy")
_SYLLABLE_LETTER_RATES = (0.75, 1.0, 0.3, 0.15)  # For the pattern CVCV.
(_NOMINAL_TAGS,) = parse_label_sets("NOUN PROPN PRON", TAG_TO_ID)
_ARGUMENTS, _SUBCLAUSES, _MODIFIERS, _FUSABLE_RELATIONS = parse_label_sets(
    "nsubj obj obl iobj nmod, acl advcl xcomp ccomp conj, amod det nummod, "
    "case det aux mark cop cc",
    RELATION_TO_ID,
)
_NO_FORM = -1


def remove_inflection(text: Text) -> Text:
    """Replace each form with its lemma. The vocabulary of `text` must still have the lemmas."""
    words = text.words.copy()
    words[:, FORM] = words[:, LEMMA]
    return replace(text, words=words)


def _attach_affixes(text: Text, affixes: IntArray, is_suffix: bool) -> Text:
    """Concatenate each word with the form in `affixes` [word], unless that is `_NO_FORM`."""
    words, vocabulary, hosts = text.words.copy(), text.vocabulary, affixes != _NO_FORM
    pairs, pair_indices = np.unique(
        words[hosts, FORM] * len(vocabulary) + affixes[hosts], return_inverse=True
    )
    parts = np.divmod(pairs, len(vocabulary))
    first, second = map(vocabulary.select_forms, parts if is_suffix else parts[::-1])
    hashes = first.native_hashes.copy()
    hashes[:, 0] = hashes[:, 0] * 31 + second.native_hashes[:, 0]
    hashes[:, 2] = second.native_hashes[:, 2]
    new_forms = Vocabulary(
        compact_spellings(np.hstack([first.spellings, second.spellings])), hashes
    )
    words[hosts, FORM] = len(vocabulary) + pair_indices
    return Text(words, text.lengths, Vocabulary.concatenate([vocabulary, new_forms]))


def fuse_function_words(text: Text, rng: Generator) -> Text:
    """Turn some kinds of function words into affixes, where they are adjacent to their heads."""
    relations = [relation for relation in _FUSABLE_RELATIONS if rng.random() < 0.5]
    for offset in (1, -1):
        indices, heads = np.arange(len(text.words)), text.compute_head_indices()
        is_fused = np.isin(text.words[:, RELATION], relations)
        is_fused &= find_leaves(text) & (indices - heads == offset)
        affixes = np.full(len(heads), _NO_FORM)
        affixes[heads[is_fused]] = text.words[is_fused, FORM]
        text = _attach_affixes(text, affixes, is_suffix=offset == 1 or rng.random() < 0.4)
        text = select_words(text, indices[~is_fused])
    return text


def _generate_morphemes(count: int, rng: Generator) -> Vocabulary:
    codes = np.zeros((count, SPELLING_LENGTH), np.uint8)
    for position, rate in enumerate(_SYLLABLE_LETTER_RATES):
        letters = rng.choice(_VOWELS if position % 2 else _CONSONANTS, count)
        codes[:, position] = letters * (rng.random(count) < rate)
    hashes = rng.integers(2**32, size=(count, 3), dtype=np.uint32)
    return Vocabulary(compact_spellings(codes), hashes)


def _insert_particles(
    text: Text, particles: IntArray, follows_head: bool, tag: str, relation: str
) -> Text:
    """Insert the form in `particles` [word], unless it is `_NO_FORM`, as an adjacent dependent."""
    has_particle = particles != _NO_FORM
    sources = np.repeat(np.arange(len(particles)), 1 + has_particle)
    new_indices = np.cumsum(1 + has_particle) - 1 - has_particle * follows_head
    inserted = new_indices[has_particle] + (1 if follows_head else -1)
    lengths = np.bincount(np.repeat(np.arange(len(text.lengths)), text.lengths)[sources])
    result = Text(text.words[sources], lengths, text.vocabulary)
    words, word_ids = result.words, result.compute_positions() + 1
    heads = new_indices[text.compute_head_indices()[sources]]
    words[:, HEAD] = word_ids[heads] * (words[:, HEAD] > 0)
    words[inserted, HEAD] = word_ids[new_indices[has_particle]]
    words[inserted, FORM], words[inserted, SHAPE] = particles[has_particle], 0
    words[inserted, TAG], words[inserted, RELATION] = TAG_TO_ID[tag], RELATION_TO_ID[relation]
    return result


def _assign_noun_class_markers(text: Text, morphemes: IntArray, rng: Generator) -> IntArray:
    """Give each noun the marker of a random class, and copy it to its modifiers and its verb."""
    words, heads = text.words, text.compute_head_indices()
    classes = rng.choice(morphemes, len(text.vocabulary))[words[:, FORM]]
    is_noun, is_verb = words[:, TAG] == TAG_TO_ID["NOUN"], words[:, TAG] == TAG_TO_ID["VERB"]
    markers = np.where(is_noun, classes, _NO_FORM)
    is_modifier = np.isin(words[:, RELATION], _MODIFIERS) & is_noun[heads]
    markers[is_modifier] = classes[heads[is_modifier]]
    is_subject = (words[:, RELATION] == RELATION_TO_ID["nsubj"]) & is_verb[heads]
    markers[heads[is_subject]] = classes[is_subject]
    return markers


def add_paradigm(text: Text, rng: Generator) -> Text:
    """Add affixes or particles that mark case, subordination, tense or noun class."""
    new_forms = _generate_morphemes(int(rng.integers(2, 9)), rng)
    morphemes = len(text.vocabulary) + np.arange(len(new_forms))
    text = replace(text, vocabulary=Vocabulary.concatenate([text.vocabulary, new_forms]))
    tags, relations = text.words[:, TAG], text.words[:, RELATION]
    marker_by_relation = rng.choice(morphemes, len(UD_RELATIONS))
    marker_by_relation[rng.random(len(UD_RELATIONS)) > 0.7] = _NO_FORM
    markers, is_marked = marker_by_relation[relations], tags == TAG_TO_ID["VERB"]
    follows_head = rng.random() < 0.55
    match rng.choice(["case", "subordination", "tense", "noun class"]):
        case "case":
            is_marked = np.isin(tags, _NOMINAL_TAGS) & np.isin(relations, _ARGUMENTS)
            particle_labels = "ADP", "case"
        case "subordination":
            is_marked &= np.isin(relations, _SUBCLAUSES)
            particle_labels = "SCONJ", "mark"
        case "tense":
            markers = rng.choice(morphemes, len(tags))
            particle_labels = ("AUX", "aux") if rng.random() < 0.6 else ("PART", "advmod")
        case _:
            markers = _assign_noun_class_markers(text, morphemes, rng)
            return _attach_affixes(text, markers, follows_head)
    markers[~is_marked | (rng.random(len(markers)) > rng.uniform(0.5, 1.3))] = _NO_FORM
    if rng.random() < 0.3:
        return _insert_particles(text, markers, follows_head, *particle_labels)
    return _attach_affixes(text, markers, follows_head)
