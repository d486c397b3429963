"""Applies a word list's splits to sentences whose tokens are given, such as Udapi's trees."""

from collections.abc import Sequence
from dataclasses import replace

from ...corpus.sentence import Sentence
from ...corpus.spacing import SPACE_AFTER_NO
from ...formats.text.raw_sentences import build_sentence_from_tokens
from ...formats.text.tokens import SurfaceToken
from .chunks import chunk_to_tokens
from .listed_forms import ListedForms, analyze_split


def _has_only_forms(sentence: Sentence) -> bool:
    columns = (sentence.lemmas, sentence.upos, sentence.xpos, sentence.feats, sentence.deps)
    return (
        not (sentence.heads or sentence.multiword_tokens or sentence.empty_nodes)
        and all(set(column) <= {"_"} for column in columns)
        and set(sentence.misc) <= {"_", SPACE_AFTER_NO}
    )


def _split_form(form: str, listed: ListedForms) -> list[SurfaceToken]:
    span = next(listed.find_spans([form]), None)
    if span and (span.start, span.end) == (0, len(form)):
        return chunk_to_tokens(span.subtokens)
    return [SurfaceToken(form, (form,))]


def _split_sentence(sentence: Sentence, listed: ListedForms) -> Sentence:
    tokens: list[SurfaceToken] = []
    gaps: list[str] = []
    for form, misc in zip(sentence.forms, sentence.misc):
        form_tokens = _split_form(form, listed)
        tokens += form_tokens
        gaps += [""] * (len(form_tokens) - 1) + ["" if misc == SPACE_AFTER_NO else " "]
    result = build_sentence_from_tokens(tokens, gaps)
    if len(result) == len(sentence):
        return sentence
    return replace(
        result,
        comments=sentence.comments,
        path=sentence.path,
        line=sentence.line,
        trailer=sentence.trailer,
    )


def split_given_words(
    sentences: Sequence[Sentence], splits: Sequence[SurfaceToken]
) -> Sequence[Sentence]:
    """Split the forms that `splits` lists, in the sentences that have no annotation to lose.

    Similar forms are not split, since the user's own tokenizer may have kept them whole on purpose.
    """
    if not splits:
        return sentences
    listed = ListedForms.from_analyses(map(analyze_split, splits))
    return [_split_sentence(s, listed) if _has_only_forms(s) else s for s in sentences]
