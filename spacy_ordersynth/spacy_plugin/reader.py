"""Provides the spaCy readers `ordersynth.Corpus.v1`, `.labels.v1` and `.parser_labels.v1`."""

import random
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import Any

lazy import spacy
lazy from spacy.language import Language
lazy from spacy.pipeline._parser_internals import nonproj
lazy from spacy.pipeline._parser_internals.arc_eager import ArcEager
lazy from spacy.tokens import Doc
lazy from spacy.training import Example
lazy from spacy.vocab import Vocab

from ..core.errors import InputError
from ..formats.conllu.conversion import read_docs
from ..formats.conllu.reader import ReadSettings
from ..formats.conllu.validation import Requirement
from .errors import report_input_errors

_LEFT_ARC, _RIGHT_ARC = 2, 3  # The ids of these transitions in a spaCy parser's labels.


def _read_docs(
    path: str | Path | None,
    vocab: Vocab,
    reading: ReadSettings,
    requirement: Requirement = Requirement.TREES,
) -> Iterator[Doc]:
    with report_input_errors():
        if path is None:
            raise InputError("a corpus has no path. Set both --paths.train and --paths.dev")
        yield from read_docs(Path(path), vocab, reading, requirement)


def create_corpus(
    path: str | Path | None,
    *,
    augmenter: Callable[..., Iterable[Any]] | None = None,
    shuffle: bool = True,
    seed: int = 0,
    gold_tags: bool = False,
    gold_sentences: bool | None = None,
    limit: int = 0,
    max_length: int = 0,
    encoding: str | None = ReadSettings.encoding,
    on_error: str = ReadSettings.on_error,
    tag_map: str | None = ReadSettings.tag_map,
    join: int = 1,
    partial: bool = False,
) -> Callable[[Language], Iterator[Example]]:
    """Create a corpus reader with gold tokenization.

    Args:
        path: A `.conllu` or `.spacy` file, or a directory of such files.
        augmenter: A spaCy augmenter to apply to each example.
        shuffle: Whether to shuffle the Docs in each epoch.
        seed: The random seed for shuffling.
        gold_tags: Whether to set gold UPOS on the predicted Doc, as a delexicalized parser needs.
        gold_sentences: Whether to set gold sentence starts too. Defaults to `gold_tags`.
        limit: The maximum number of Docs, or 0 for no limit.
        max_length: The maximum number of tokens in a Doc, or 0. Longer Docs are skipped.
        encoding: The encoding of CoNLL-U files.
        on_error: How to handle an invalid sentence.
        tag_map: A mapping to UPOS tags, as in `ReadSettings`.
        join: The number of Docs to concatenate, so that a parser can learn sentence boundaries.
        partial: Whether CoNLL-U input is allowed to lack tags and heads.

    Returns:
        A function that yields the examples for a pipeline.
    """
    with report_input_errors():
        reading = ReadSettings(encoding=encoding, on_error=on_error, tag_map=tag_map)
    requirement = Requirement.PARTIAL_TAGS_AND_HEADS if partial else Requirement.TREES
    if gold_sentences is None:
        gold_sentences = gold_tags
    gold_attributes = ["POS"] if gold_tags else []
    if gold_sentences:
        gold_attributes.append("SENT_START")
    # Each reference Doc with its words and spaces. The corpus is read once for each vocabulary.
    docs: list[tuple[Doc, list[str], list[bool]]] = []
    rng = random.Random(seed)

    def generate_examples(nlp: Language) -> Iterator[Example]:
        cached_vocab = docs[0][0].vocab if docs else None
        if cached_vocab is not nlp.vocab:
            all_docs = _read_docs(path, nlp.vocab, reading, requirement)
            if join > 1:
                all_docs = map(spacy.tokens.Doc.from_docs, spacy.util.minibatch(all_docs, join))
            short_docs = (doc for doc in all_docs if not 0 < max_length < len(doc))
            docs[:] = (
                (doc, [token.text for token in doc], [bool(token.whitespace_) for token in doc])
                for doc in islice(short_docs, limit or None)
            )
        for reference, words, spaces in rng.sample(docs, len(docs)) if shuffle else docs:
            predicted = spacy.tokens.Doc(nlp.vocab, words=words, spaces=spaces)
            source = spacy.training.Example(predicted, reference)
            # Gold attributes are set last, because other augmenters create new predicted Docs.
            for example in augmenter(nlp, source) if augmenter else [source]:
                if gold_attributes and len(example.predicted) == len(example.reference):
                    example.predicted.from_array(
                        gold_attributes, example.reference.to_array(gold_attributes)
                    )
                yield example

    return generate_examples


def read_parser_labels(path: str | Path | None, *, encoding: str | None = None) -> dict[int, Any]:
    """Return the parser labels of a whole corpus, each for both arc directions.

    With `max_epochs = -1`, spaCy collects labels from only 100 examples. Reordering can also give a
    relation a direction that it never has in the source. Trees that keep their order may be
    non-projective, so spaCy's pseudo-projective labels are included.
    """
    docs = _read_docs(path, spacy.vocab.Vocab(), ReadSettings(encoding=encoding, on_error="skip"))
    label_set: set[str] = set()
    for doc in docs:
        deprels = [token.dep_ for token in doc]
        label_set.update(deprels)
        if all(deprels):
            heads = [token.head.i for token in doc]
            _, pseudo_projective_labels = nonproj.projectivize(heads, deprels)
            label_set.update(pseudo_projective_labels)
    labels = sorted(label_set - {"", "ROOT"})
    moves = ArcEager.get_actions()
    actions = {move: dict(counts) for move, counts in moves.items()}
    for move in _LEFT_ARC, _RIGHT_ARC:
        actions[move] |= dict.fromkeys(labels, 1)
    return actions


def read_labels(path: str | Path | None, *, factory: str, encoding: str | None = None) -> Any:
    """Return the labels of a `tagger`, `morphologizer`, `ner` or the like, from a corpus."""
    if factory == "parser":
        return read_parser_labels(path, encoding=encoding)
    nlp = spacy.blank("xx")
    component: Any = nlp.add_pipe(factory) if nlp.has_factory(factory) else None
    if not hasattr(type(component), "label_data"):
        with report_input_errors():
            raise InputError(f"ordersynth.labels.v1: {factory!r} is not a factory with labels")
    docs = list(_read_docs(path, nlp.vocab, ReadSettings(encoding=encoding, on_error="skip")))
    component.initialize(lambda: (spacy.training.Example(doc, doc) for doc in docs), nlp=nlp)
    labels = component.label_data
    if factory == "ner":
        return {move: dict(counts) for move, counts in labels.items()}
    return list(labels) if isinstance(labels, tuple) else labels
