"""Conversion of a Doc to CoNLL-U, including the words of its multiword tokens."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import accumulate, pairwise
from typing import Any

from spacy import attrs
from spacy.tokens import Doc, Span, Token

from ..core.normalization import normalize_text
from ..corpus.repair import repair_sentence
from ..corpus.sentence import MISSING_HEAD, Sentence, parse_token_range
from ..corpus.spacing import build_sentence_text
from ..formats.conllu.syntax import format_sentence
from ..formats.conllu.tokenlists import to_tokenlist
from ..formats.text.raw_sentences import build_sentence_from_tokens
from ..formats.text.tokens import SurfaceToken
from . import user_data
from .contractions import apply_token_edits
from .doc_sentences import WORD_COLUMNS, DocSentence, read_token_sentences

_NO_MULTIWORD = {"text": "", "forms": ()}  # Stands in for missing `user_data.MULTIWORD` data.


def _iter_surface_tokens(doc: Doc, doc_sentence: DocSentence) -> Iterator[tuple[SurfaceToken, int]]:
    """Yield each CoNLL-U surface token of `doc_sentence`, with its start offset."""
    forms = doc_sentence.sentence.forms
    index = 0
    while index < len(forms):
        offset = doc_sentence.char_offsets[index]
        stored = user_data.get_token_data(doc, user_data.MULTIWORD, offset) or _NO_MULTIWORD
        parts = tuple(forms[index : index + len(stored["forms"])])
        if stored["text"] == forms[index]:  # One Doc token holds all the words.
            token, token_count = SurfaceToken(forms[index], tuple(stored["forms"])), 1
        elif parts and stored["text"] == "".join(parts):  # Each word is a Doc token.
            token, token_count = SurfaceToken(stored["text"], parts), len(parts)
        else:  # Any stored data is stale, because the Doc has been retokenized.
            token, token_count = SurfaceToken(forms[index], (forms[index],)), 1
        yield token, offset
        index += token_count


def _get_word_cells(doc: Doc, doc_sentence: DocSentence, index: int) -> dict[str, Any]:
    """Return the cells of the words of token `index`, in the format of `user_data.WORD_CELLS`."""
    offset, form = doc_sentence.char_offsets[index], doc_sentence.sentence.forms[index]
    cells = {name: [getattr(doc_sentence.sentence, name)[index]] for name in WORD_COLUMNS}
    stored = user_data.get_token_data(doc, user_data.MULTIWORD, offset)
    if not (stored and stored["text"] == form):
        return cells | {"heads": [None]}
    if parsed := user_data.get_token_data(doc, user_data.WORD_CELLS, offset):
        return apply_token_edits(parsed, {name: column[0] for name, column in cells.items()})
    extra_word_count = len(stored["forms"]) - 1
    unparsed = {name: column + ["_"] * extra_word_count for name, column in cells.items()}
    return unparsed | {"heads": [None] * (extra_word_count + 1)}


def _build_word_columns(doc: Doc, doc_sentence: DocSentence) -> dict[str, Any]:
    """Return the columns of a sentence, with a cell for each word of a contraction."""
    cells_by_token = [
        _get_word_cells(doc, doc_sentence, index)
        for index in range(len(doc_sentence.token_indices))
    ]
    word_starts = list(accumulate((len(cells["heads"]) for cells in cells_by_token), initial=0))
    columns = {
        name: [cell for cells in cells_by_token for cell in cells[name]] for name in WORD_COLUMNS
    }
    heads = []
    for index, cells in enumerate(cells_by_token):
        head = doc_sentence.sentence.heads[index]
        if head > 0:
            head_token_heads = cells_by_token[head - 1]["heads"]
            head_word_index = user_data.get_token_data(
                doc, user_data.HEAD_WORD, doc_sentence.char_offsets[index]
            )
            is_stored = head_word_index is not None and head_word_index < len(head_token_heads)
            if not is_stored:  # Attach to the word that heads the token.
                head_word_index = head_token_heads.index(None)
            head = word_starts[head - 1] + head_word_index + 1
        for word_index, head_offset in enumerate(cells["heads"], word_starts[index]):
            heads.append(head if head_offset is None else word_index + 1 + head_offset)
            if head_offset is None:
                columns["deprels"][word_index] = doc_sentence.sentence.deprels[index]
    return columns | {"heads": heads if set(heads) != {MISSING_HEAD} else ()}


def _bypass_whitespace_heads(doc: Doc, doc_sentence: DocSentence) -> DocSentence:
    """Reattach each word that depends on a whitespace token to its nearest word ancestor."""
    if MISSING_HEAD not in doc_sentence.sentence.heads:
        return doc_sentence
    if not doc.has_annotation("DEP", require_complete=True):
        return doc_sentence
    word_id_by_token = {
        token_index: word_id for word_id, token_index in enumerate(doc_sentence.token_indices, 1)
    }
    ancestors = (
        (ancestor.i for ancestor in doc[token_index].ancestors)
        for token_index in doc_sentence.token_indices
    )
    heads = [
        next((word_id_by_token[i] for i in indices if i in word_id_by_token), 0)
        for indices in ancestors
    ]
    # The first word without a word ancestor is the root, and any other such word depends on it.
    root = heads.index(0) + 1
    heads = [0 if word_id == root else head or root for word_id, head in enumerate(heads, 1)]
    deprels = [
        doc[token_index].dep_ if head else "root"
        for token_index, head in zip(doc_sentence.token_indices, heads)
    ]
    return doc_sentence._replace(sentence=doc_sentence.sentence.with_tree(heads, deprels))


def _build_sentence(
    doc: Doc, doc_text: str, doc_sentence: DocSentence, next_start: int
) -> Sentence:
    """Convert `doc_sentence`. `next_start` is the offset of the next sentence in `doc_text`."""
    tokens, starts = zip(*_iter_surface_tokens(doc, doc_sentence))
    spans = zip(tokens, pairwise([*starts, next_start]))
    gaps = [
        normalize_text(doc_text[start + len(token.text) : end]) for token, (start, end) in spans
    ]
    if next_start == len(doc_text):
        gaps[-1] = gaps[-1] or " "  # The end of the Doc gets no `SpaceAfter=No`.
    return replace(
        build_sentence_from_tokens(tokens, gaps), **_build_word_columns(doc, doc_sentence)
    )


def to_conllu(doc: Doc, name: str = "") -> str:
    """Return `doc` as CoNLL-U, including the words of its multiword tokens.

    Args:
        doc: The Doc to convert.
        name: A prefix for the sentence ids, so that several Docs can share a file.
    """
    sentences, doc_text = read_token_sentences(doc), doc.text
    ends = [*(doc_sentence.char_offsets[0] for doc_sentence in sentences[1:]), len(doc_text)]
    blocks = []
    for sentence_number, (doc_sentence, end) in enumerate(zip(sentences, ends), 1):
        sentence = _build_sentence(doc, doc_text, _bypass_whitespace_heads(doc, doc_sentence), end)
        sent_id = "-".join([*name.split(), str(sentence_number)])
        sentence.comments = [f"# sent_id = {sent_id}", f"# text = {build_sentence_text(sentence)}"]
        blocks.append(format_sentence(repair_sentence(sentence)))
    return "".join(blocks)


def _copy_sentence(span: Span) -> Doc:
    """Return `span` as a Doc. Unlike `Span.as_doc`, this does not read the rest of its Doc."""
    words, spaces = [t.text for t in span], [bool(t.whitespace_) for t in span]
    copy = Doc(span.vocab, words=words, spaces=spaces)
    attributes = [attrs.POS, attrs.TAG, attrs.LEMMA, attrs.MORPH, attrs.HEAD, attrs.DEP]
    copy.from_array(attributes, span.to_array(attributes))  # type: ignore[attr-defined]
    for token in span:
        for name in (user_data.MULTIWORD, user_data.WORD_CELLS, user_data.HEAD_WORD):
            if (value := user_data.get_token_data(span.doc, name, token.idx)) is not None:
                copy.user_data[user_data.make_token_key(name, token.idx - span.start_char)] = value
    return copy


def _may_be_multiword(token: Token) -> bool:
    """Return whether a multiword token starts at `token`, or before it without a space."""
    while not user_data.get_token_data(token.doc, user_data.MULTIWORD, token.idx):
        if token.is_sent_start or token.i == 0 or token.nbor(-1).whitespace_:
            return False
        token = token.nbor(-1)
    return True


def get_multiword_words(token: Token) -> list[Any]:
    """Return the words of the multiword token that covers `token`, as CoNLL-U rows."""
    if not _may_be_multiword(token):
        return []
    span = token.sent if token.doc.has_annotation("SENT_START") else token.doc[:]
    doc = _copy_sentence(span)
    token = doc[token.i - span.start]
    doc_sentence = next(
        (
            doc_sentence
            for doc_sentence in read_token_sentences(doc)
            if token.i in doc_sentence.token_indices
        ),
        None,
    )
    if not doc_sentence:
        return []
    sentence = _build_sentence(
        doc, doc.text, _bypass_whitespace_heads(doc, doc_sentence), len(doc.text)
    )
    multiword_tokens = (
        (surface_token, start)
        for surface_token, start in _iter_surface_tokens(doc, doc_sentence)
        if len(surface_token.words) > 1
    )
    for row, (surface_token, start) in zip(sentence.multiword_tokens, multiword_tokens):
        if start <= token.idx < start + len(surface_token.text):
            first, last = parse_token_range(row)
            word_ids = range(first, last + 1)
            return [word for word in to_tokenlist(sentence) if word["id"] in word_ids]
    return []
