"""Retokenizes the sentences of a draft that no user has edited."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import groupby, pairwise
from operator import attrgetter

from ...corpus.comments import set_comment
from ...corpus.sentence import Sentence, parse_comment_key
from ...corpus.spacing import (
    copy_final_spacing,
    get_no_space_flags,
    get_sentence_characters,
)
from ...formats.text.raw_sentences import restore_raw_text, tokenize_raw_text
from ...formats.text.tokenizer import Tokenizer
from .chunks import get_surface_tokens

_GENERATED_COMMENT_KEYS = {"sent_id", "text", "newpar", "drafted_by"}
_PREFIX_LENGTH = 30  # This many characters identify a gold sentence in a text.


def can_retokenize(sentence: Sentence) -> bool:
    """Return whether only the words of `sentence` are predicted, and no user has edited it."""
    provenance = sentence.provenance
    is_user_annotated = provenance.status or provenance.is_amended
    return set(provenance.predicted_cells) == {"FORM"} and not is_user_annotated


def _starts_paragraph(sentence: Sentence) -> bool:
    return any(
        parse_comment_key(line).startswith(("newpar", "newdoc")) for line in sentence.comments
    )


def _has_paragraphs(file_sentences: Sequence[Sentence]) -> bool:
    """Return whether a file's own text has paragraphs. The gold brings markers into any text."""
    return "# newpar" in file_sentences[0].comments or any(
        _starts_paragraph(s) and s.provenance.status != "gold" for s in file_sentences
    )


def split_at_gold_paragraphs(lines: Iterable[str], gold: Sequence[Sentence]) -> list[str]:
    """Split `lines` before each gold sentence that starts a paragraph, as a draft will be split."""
    texts = map(restore_raw_text, filter(_starts_paragraph, gold))
    prefixes = {text[:_PREFIX_LENGTH] for text in texts if len(text) >= _PREFIX_LENGTH}
    parts = []
    for line in lines:
        chunk_starts = (match.end() for match in re.finditer(" ", line)) if prefixes else ()
        starts = [n for n in chunk_starts if line[n : n + _PREFIX_LENGTH] in prefixes]
        parts += [line[start:end].strip() for start, end in pairwise([0, *starts, len(line)])]
    return parts


def join_sentence_texts(sentences: Sequence[Sentence]) -> str:
    """Return the raw text of consecutive `sentences`."""
    texts = map(restore_raw_text, sentences)
    return "".join(
        text + ("" if get_no_space_flags(s)[-1] else " ") for text, s in zip(texts, sentences)
    )


def restore_source_text(paragraph: Sequence[Sentence]) -> str:
    """Like `join_sentence_texts`, but with the text's own spelling where the gold has another."""
    return join_sentence_texts(
        [
            set_comment(s, "text", text) if (text := s.get_comment("original_text")) else s
            for s in paragraph
        ]
    )


def _group_files(sentences: Sequence[Sentence]) -> Iterator[list[Sentence]]:
    """Yield the sentences of each file. A project's texts are retokenized together."""
    return (list(group) for _, group in groupby(sentences, attrgetter("path")))


def group_paragraphs(sentences: Sequence[Sentence]) -> Iterator[list[Sentence]]:
    """Yield the paragraphs. In a file that marks none, each sentence is its own paragraph."""
    for file_sentences in _group_files(sentences):
        has_paragraphs = _has_paragraphs(file_sentences)
        paragraph: list[Sentence] = []
        for sentence in file_sentences:
            if paragraph and (_starts_paragraph(sentence) or not has_paragraphs):
                yield paragraph
                paragraph = []
            paragraph.append(sentence)
        yield paragraph


class _TokenizerInContext(Tokenizer):
    """Finds the sentence ends in part of a paragraph, as `tokenizer` would in all of it."""

    def __init__(
        self, tokenizer: Tokenizer, before: Sequence[Sentence], after: Sequence[Sentence]
    ) -> None:
        super().__init__(tokenizer.language)
        self.tokenize = tokenizer.tokenize  # type: ignore[method-assign]
        self.user_rules = tokenizer.user_rules
        self._tokenizer = tokenizer
        self._before, self._after = map(_list_spaced_tokens, (before, after))

    def _find_sentence_ends(
        self, forms: Sequence[str], no_space_after: Sequence[bool]
    ) -> list[int]:
        tokens = [*self._before, *zip(forms, no_space_after), *self._after]
        all_ends = self._tokenizer._find_sentence_ends(
            [form for form, _ in tokens], [is_unspaced for _, is_unspaced in tokens]
        )
        ends = (end - len(self._before) for end in all_ends)
        return [*(end for end in ends if 0 < end < len(forms)), len(forms)]


def _list_spaced_tokens(sentences: Sequence[Sentence]) -> list[tuple[str, bool]]:
    """Return the text of each token, and whether no space follows it."""
    return [
        (token.text, is_unspaced)
        for sentence in sentences
        for token, is_unspaced in zip(*get_surface_tokens(sentence))
    ]


def _retokenize_group(
    old_sentences: Sequence[Sentence], tokenizer: Tokenizer, split: bool
) -> Iterator[Sentence]:
    """Retokenize consecutive sentences. Each result gets the id of the sentence it starts in."""
    new_sentences = [
        sentence
        for sentence, _ in tokenize_raw_text(join_sentence_texts(old_sentences), tokenizer, split)
    ]
    new_sentences[-1] = copy_final_spacing(new_sentences[-1], old_sentences[-1])
    owners = [
        (old_sentence, offset)
        for old_sentence in old_sentences
        for offset in range(len(get_sentence_characters(old_sentence)))
    ]
    start = 0
    for sentence in new_sentences:
        owner, offset = owners[min(start, len(owners) - 1)]
        start += len(get_sentence_characters(sentence))
        rows = [[row[:2] for row in version.multiword_tokens] for version in (owner, sentence)]
        if not offset and list(owner.forms) == sentence.forms and rows[0] == rows[1]:
            yield owner
            continue
        comments = [
            line for line in owner.comments if not offset or parse_comment_key(line) == "sent_id"
        ]
        provenance = owner.provenance._replace(predicted_cells={"FORM": range(len(sentence))})
        text = str(sentence.get_comment("text"))
        moved = replace(sentence, comments=comments, provenance=provenance, trailer=owner.trailer)
        yield set_comment(replace(moved, path=owner.path, line=owner.line), "text", text)


def retokenize_sentences(
    sentences: Sequence[Sentence],
    get_tokenizer: Callable[[Sequence[Sentence]], Tokenizer],
    may_split: bool,
    context_size: int = 0,
) -> Sequence[Sentence]:
    """Like `TrainableTokenizer.predict`, with a tokenizer for each group of sentences.

    To find sentence ends, the tokenizer also reads `context_size` sentences on each side.
    """
    files = _group_files(sentences) if may_split else ()
    splittable_paths = {file[0].path for file in files if _has_paragraphs(file)}

    def may_move(sentence: Sentence) -> bool:
        has_no_user_comment = _GENERATED_COMMENT_KEYS.issuperset(
            map(parse_comment_key, sentence.comments)
        )
        return (
            sentence.path in splittable_paths and has_no_user_comment and can_retokenize(sentence)
        )

    results: list[Sentence] = []
    for paragraph in group_paragraphs(sentences):
        end = 0
        for is_movable, group in groupby(paragraph, may_move):
            for old in [list(group)] if is_movable else ([sentence] for sentence in group):
                start, end = end, end + len(old)
                if not can_retokenize(old[0]):
                    results += old
                    continue
                tokenizer = get_tokenizer(old)
                if is_movable and context_size and len(old) < len(paragraph):
                    before = paragraph[max(0, start - context_size) : start]
                    after = paragraph[end : end + context_size]
                    tokenizer = _TokenizerInContext(tokenizer, before, after)
                results += _retokenize_group(old, tokenizer, is_movable)
    return results
