"""Converts sentences to and from spaCy's `Doc` and `DocBin`."""

from collections.abc import Iterator, Sequence
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
lazy import spacy
lazy from spacy import parts_of_speech
lazy from spacy.strings import get_string_id
lazy from spacy.tokens import Doc, Token
lazy from spacy.vocab import Vocab

from ...core.errors import InputError
from ...core.normalization import normalize_cell
from ...core.text_io import PathLike
from ...corpus.cells import sort_feats
from ...corpus.named_entities import parse_entity_layers
from ...corpus.sentence import MISSING_HEAD, Sentence
from ...corpus.spacing import SPACE_AFTER_NO, get_no_space_flags
from ...corpus.ud_labels import TAG_TO_ID, normalize_upos
from ..text.punctuation import find_sentence_ends
from .blocks import FileContext
from .reader import (
    ReadSettings,
    filter_valid_sentences,
    read_treebank,
)
from .treebanks import is_treebank_file
from .validation import Requirement, validate_sentence


@cache
def _get_pos_id_by_tag() -> dict[str, int]:
    ids = parts_of_speech.IDS
    return {**ids, "_": ids["X"], "CONJ": ids["CCONJ"]}


@cache
def _get_tag_by_pos_id() -> dict[int, str]:
    ids = parts_of_speech.IDS
    return {int(pos_id): tag for tag, pos_id in ids.items() if tag in TAG_TO_ID}


class DocColumns:
    """Holds the annotation of a Doc as columns, and builds sentences from subsets of its tokens."""

    def __init__(self, doc: Doc) -> None:
        array: Any = doc.to_array(["HEAD", "DEP", "POS", "TAG", "ORTH", "MORPH", "LEMMA"])
        offsets = array[:, 0].astype(np.int64).tolist()
        deps, pos, tags, orths, morphs, lemmas = array[:, 1:].T.tolist()
        get_string: Any = doc.vocab.strings.__getitem__

        def decode_column(ids: list[int]) -> list[str]:
            return [get_string(key) or "_" for key in ids] if any(ids) else ["_"] * len(ids)

        self.forms: list[str] = list(map(get_string, orths))
        self.lemmas, self.xpos = decode_column(lemmas), decode_column(tags)
        self.feats = list(map(sort_feats, decode_column(morphs)))
        tag_by_pos_id = _get_tag_by_pos_id()
        self.upos = [
            tag_by_pos_id.get(pos_id) or (xpos != "_" and normalize_upos(xpos)) or "_"
            for pos_id, xpos in zip(pos, self.xpos)
        ]
        self.deprels: list[str] = [get_string(dep) if dep else "" for dep in deps]
        # The index of each token's head. A root is its own head, and an unparsed token has None.
        self.heads = [i + offset if deps[i] else None for i, offset in enumerate(offsets)]
        self._has_heads = any(deps)

    def build_sentence(self, tokens: Sequence[int]) -> Sentence:
        """Build a sentence from the token indices `tokens`. A head outside `tokens` is missing."""
        heads, deprels = [MISSING_HEAD] * len(tokens), ["_"] * len(tokens)
        if self._has_heads:
            id_by_token: dict[int | None, int] = {
                token: number for number, token in enumerate(tokens, 1)
            }
            heads = [
                0 if self.heads[i] == i else id_by_token.get(self.heads[i], MISSING_HEAD)
                for i in tokens
            ]
            deprels = [
                self.deprels[i] if head > 0 else "_" if head else "root"
                for i, head in zip(tokens, heads)
            ]
        forms, lemmas, upos, xpos, feats = (
            [column[i] for i in tokens]
            for column in (self.forms, self.lemmas, self.upos, self.xpos, self.feats)
        )
        blank = ("_",) * len(tokens)
        return Sentence(forms, lemmas, upos, xpos, feats, heads, deprels, blank, blank)


def build_tagged_doc(vocab: Vocab, sentence: Sentence) -> Doc:
    """Return a Doc of one sentence's words and UPOS alone, for a delexicalized parser."""
    spaces = [not no_space_after for no_space_after in get_no_space_flags(sentence)]
    doc = spacy.tokens.Doc(vocab, words=list(sentence.forms), spaces=spaces)
    tags = (
        [_get_pos_id_by_tag()[tag] for tag in sentence.upos]
        if sentence.is_tagged
        else [0] * len(doc)
    )
    starts = [1] + [-1] * (len(sentence) - 1)
    array: Any = np.array([tags, starts]).T.astype(np.uint64)
    return doc.from_array(["POS", "SENT_START"], array)


def build_annotated_doc(vocab: Vocab, sentence: Sentence) -> Doc:
    """Return a Doc with the annotation of `sentence`, except multiword tokens and DEPS.

    Named entities are included. A tag or a head that `sentence` lacks is missing in the Doc.
    """
    add_string = vocab.strings.add
    heads = sentence.heads
    tags = (upos if xpos == "_" else xpos for upos, xpos in zip(sentence.upos, sentence.xpos))
    labels = (deprel if head else "ROOT" for head, deprel in zip(heads, sentence.deprels))
    columns = {
        "POS": [0 if tag == "_" else _get_pos_id_by_tag()[tag] for tag in sentence.upos],
        "LEMMA": [
            0 if lemma == "_" and form != "_" else add_string(lemma)
            for form, lemma in zip(sentence.forms, sentence.lemmas)
        ],
        "TAG": [0 if tag == "_" else add_string(tag) for tag in tags],
        "MORPH": [vocab.morphology.add(feats if "=" in feats else "") for feats in sentence.feats],
        # spaCy stores a head as an offset from its dependent, in an unsigned array.
        "HEAD": [(head - word if head > 0 else 0) % 2**64 for word, head in enumerate(heads, 1)],
        "DEP": [
            0 if head == MISSING_HEAD else add_string(label) for head, label in zip(heads, labels)
        ],
    }
    array: Any = np.array(list(columns.values()), np.uint64).T
    doc = build_tagged_doc(vocab, sentence)
    starts: Any = doc.to_array("SENT_START")
    doc.from_array(list(columns), array)
    if MISSING_HEAD in heads:  # spaCy would start the sentence at the first word under the root.
        doc.from_array("SENT_START", starts)
    _set_entities(doc, sentence)
    return doc


def _set_entities(doc: Doc, sentence: Sentence) -> None:
    """Set `doc.ents` from the first entity layer of `sentence`. An unlabelled word is missing."""
    for layer in parse_entity_layers(sentence.misc)[:1]:
        span = spacy.tokens.Span
        entities = [
            span(doc, e.first_index, e.last_index + 1, e.entity_type) for e in layer.entities
        ]
        outside = [doc[i : i + 1] for i, label in enumerate(layer.labels) if label == "O"]
        doc.set_ents(entities, outside=outside, default="missing")


def _read_docbin(path: Path, vocab: Vocab) -> Iterator[Doc]:
    try:
        docs = spacy.tokens.DocBin().from_disk(path)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read the DocBin: {error}", path) from None
    return (doc for doc in docs.get_docs(vocab) if len(doc))


def read_docs(
    path: Path,
    vocab: Vocab,
    read_settings: ReadSettings,
    requirement: Requirement = Requirement.TREES,
) -> Iterator[Doc]:
    """Yield the Docs of a treebank, a DocBin, or a directory of such files.

    Raises:
        InputError: A file is invalid, or the directory has no such file.
    """
    files = [path]
    if path.is_dir():
        visible_files = (
            f for f in sorted(path.rglob("*")) if f.is_file() and not f.name.startswith(".")
        )
        files = [
            file for file in visible_files if file.suffix == ".spacy" or is_treebank_file(file)
        ]
        if not files:
            raise InputError("the directory has no .conllu or .spacy file", path)
    for file in files:
        if file.suffix == ".spacy":
            yield from _read_docbin(file, vocab)
        else:
            sentences = read_treebank(file, read_settings, requirement)
            yield from (build_annotated_doc(vocab, sentence) for sentence in sentences)


def _find_sentence_starts(doc: Doc) -> set[int]:
    """Return the token index of each rule-based sentence start. A line break ends a sentence."""
    paragraphs: list[list[Token]] = [[]]
    for token in doc:
        if not token.is_space:
            paragraphs[-1].append(token)
        elif "\n" in token.text:
            paragraphs.append([])
    starts: set[int] = set()
    for words in filter(None, paragraphs):
        no_space_after = [a.idx + len(a) == b.idx for a, b in pairwise(words)]
        ends = find_sentence_ends([word.text for word in words], [*no_space_after, False])
        starts.update(words[start].i for start in [0, *ends[:-1]])
    return starts


def _group_tokens_by_sentence(doc: Doc, forms: Sequence[str]) -> list[list[int]]:
    """Return the token indices of each sentence, without whitespace, dividers and invisibles.

    The rule-based splitter decides wherever `is_sent_start` is None.
    """
    array: Any = doc.to_array(["SENT_START", "NORM", "IS_SPACE"])
    start_flags = array[:, 0].astype(np.int64).tolist()
    # This package's tokenizer gives a word divider a space as its norm.
    space_flags = np.logical_or(array[:, 1] == get_string_id(" "), array[:, 2]).tolist()
    if not "".join(forms).isprintable():
        space_flags = [flag or not normalize_cell(form) for flag, form in zip(space_flags, forms)]
    rule_starts = set() if all(start_flags[1:]) else _find_sentence_starts(doc)
    sentences: list[list[int]] = []
    is_start = True
    for token, (start_flag, is_space) in enumerate(zip(start_flags, space_flags)):
        is_start |= start_flag == 1 if start_flag else token in rule_starts
        if is_space:
            continue
        if is_start:
            sentences.append([])
        sentences[-1].append(token)
        is_start = False
    return sentences


def extract_doc_sentences(doc: Doc) -> list[tuple[list[int], Sentence]]:
    """Return the token indices and the `Sentence` of each sentence of `doc`."""
    columns = DocColumns(doc)
    return [
        (tokens, columns.build_sentence(tokens))
        for tokens in _group_tokens_by_sentence(doc, columns.forms)
    ]


def parse_docbin(
    path: PathLike, requirement: Requirement, read_settings: ReadSettings
) -> Iterator[Sentence | InputError]:
    """Yield each sentence of a DocBin, or an `InputError` if the sentence is invalid."""
    context = FileContext(str(path), tag_map=read_settings.load_tag_map())
    for doc_number, doc in enumerate(read_docs(Path(path), spacy.vocab.Vocab(), read_settings), 1):
        for tokens, sentence in extract_doc_sentences(doc):
            no_space_flags = (doc[a].idx + len(doc[a]) == doc[b].idx for a, b in pairwise(tokens))
            sentence.misc = [
                *(SPACE_AFTER_NO if no_space else "_" for no_space in no_space_flags),
                "_",
            ]
            sentence.heads = ["_" if head == MISSING_HEAD else str(head) for head in sentence.heads]  # type: ignore[misc]
            sentence.path, sentence.line = str(path), doc_number
            yield validate_sentence(sentence, requirement, context, [doc_number])


def read_docbin(
    path: PathLike, requirement: Requirement, read_settings: ReadSettings
) -> list[Sentence]:
    """Return the sentences of a `.spacy` file. An error has the Doc's number as its line."""
    return list(
        filter_valid_sentences(
            parse_docbin(path, requirement, read_settings), path, requirement, read_settings
        )
    )
