"""Adds to a fitted model what other uses need, although its own text did not."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ..components.segments import hash_sentence
from ..components.tagger.tagger import train_standalone_tagger
from ..components.tokenizer.fitting import TokenizerHints, train_tokenizer
from ..components.word_arrays import WordArrays
from ..corpus.sentence import Sentence
from ..formats.text.punctuation import detect_word_punctuation
from ..formats.text.raw_sentences import restore_raw_text
from ..formats.text.scripts import MULTILINGUAL_CODE
from ..formats.text.tokenizer import Tokenizer
from .draft_model import DraftModel
from .training_data import build_training_data


def add_tagger(
    model: DraftModel, sample: Sequence[Sentence], gold: Sequence[Sentence]
) -> DraftModel:
    """Return `model`, which was fitted on tagged text, with a tagger for raw text."""
    if model.tagger:
        return model
    sentences = build_training_data(sample, gold, seed=0).sentences
    if not any(s.is_tagged and set(s.forms) != {"_"} for s in sentences):
        return model
    network = model.parser.pretrained.network
    tagger = train_standalone_tagger(sentences, None if network.sizes.vector_dim else network)
    return replace(model, tagger=tagger)


def add_tokenizer(
    model: DraftModel, text: Sequence[Sentence], examples: Sequence[Sentence], hints: TokenizerHints
) -> DraftModel:
    """Return `model` with a tokenizer that is trained on `examples` and the tokenized `text`."""
    lines = list(map(restore_raw_text, text))
    base_tokenizer = Tokenizer(MULTILINGUAL_CODE, word_punctuation=detect_word_punctuation(lines))
    return replace(model, tokenizer=train_tokenizer(base_tokenizer, examples, lines, hints))


def _get_fixed_cell_mask(sentences: Sequence[Sentence], column: str) -> NDArray[np.bool_]:
    """Return a mask [nodes] of the cells of `column` that a rule or a user has fixed."""
    mask = []
    for sentence in sentences:
        fixed_indices = sentence.provenance.fixed_cells.get(column, {})
        mask.append(False)  # The root node.
        mask += [index in fixed_indices for index in range(len(sentence))]
    return np.array(mask, bool)


def apply_rules_to_sample(model: DraftModel, sample: Sequence[Sentence]) -> DraftModel:
    """Return `model` with the rules applied to the parser's sample, for fitting a word order."""
    if not model.rule_set:
        return model
    parser_sample = model.parser.counted_sample
    assert parser_sample.content_hashes is not None
    hashes = parser_sample.content_hashes[: len(parser_sample.get_word_order_sample())].tolist()
    index_by_hash = {key: index for index, key in enumerate(hashes)}
    order_sample = [sentence for sentence in sample if hash_sentence(sentence) in index_by_hash]
    drafts = model.predict(order_sample).sentences
    _, nodes = parser_sample.text.locate_sentences(
        np.array([index_by_hash[hash_sentence(s)] for s in order_sample], np.int64)
    )
    drafted = WordArrays.from_sentences(drafts)
    columns = {}
    for column, name in (("UPOS", "tags"), ("HEAD", "heads"), ("DEPREL", "relations")):
        is_set_by_rule = _get_fixed_cell_mask(drafts, column)
        columns[name] = getattr(parser_sample.text, name).copy()
        columns[name][nodes[is_set_by_rule]] = getattr(drafted, name)[is_set_by_rule]
    is_tag_unchanged = (columns["tags"] == parser_sample.text.tags)[:, None]
    text = replace(
        parser_sample.text, tag_probs=parser_sample.text.tag_probs * is_tag_unchanged, **columns
    )
    return replace(model, parser=replace(model.parser, sample=replace(parser_sample, text=text)))
