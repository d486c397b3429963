"""Builds utterances from a tier that has one annotation per word, as FLEx and ELAN have.

If the text line has the same letters as the word tier, the words get the text's spelling, spacing
and punctuation. Otherwise the word tier is a different transcription, and the text is a comment.
"""

from collections.abc import Iterator, Sequence
from difflib import SequenceMatcher
from itertools import pairwise

from .gloss_alignment import format_analysis_comments, join_morph_forms
from .markup import strip_text_markup, strip_word_markup
from .punctuation import (
    find_false_starts,
    split_off_punctuation,
    tokenize_punctuation,
    tokenize_text,
)
from .spelling_alignment import normalize_spelling
from .utterance import BOUNDARY_MARKS, InterlinearWord, Utterance, is_punctuation

_MAX_EXACT_DIFF_WORDS = 200


def _get_letters(form: str) -> str:
    return "".join(map(normalize_spelling, form))


def _find_unanalyzed_tokens(
    tier_words: Sequence[InterlinearWord],
    tokens: Sequence[InterlinearWord],
    skipped_indices: set[int],
) -> set[int] | None:
    """Return the indices of the `tokens` that the word tier lacks, or None if it has other letters.

    Args:
        tier_words: The words of the word tier, without punctuation.
        tokens: The words and punctuation of the text line.
        skipped_indices: The indices of the `tokens` that must not match a word of the tier.
    """
    spellings = [_get_letters(token.form) for token in tokens]
    indices = [index for index in range(len(tokens)) if spellings[index]]
    indices = [index for index in indices if index not in skipped_indices]
    text_spellings = [spellings[index] for index in indices]
    tier_spellings = [_get_letters(word.form) for word in tier_words]
    unanalyzed_indices = set(range(len(tokens))).difference(indices)
    if "".join(text_spellings) == "".join(tier_spellings):
        return unanalyzed_indices
    matcher = SequenceMatcher(
        None, text_spellings, tier_spellings, autojunk=len(indices) > _MAX_EXACT_DIFF_WORDS
    )
    for operation, text_start, text_end, tier_start, tier_end in matcher.get_opcodes():
        text_letters = "".join(text_spellings[text_start:text_end])
        if operation == "delete":
            unanalyzed_indices.update(indices[text_start:text_end])
        elif text_letters != "".join(tier_spellings[tier_start:tier_end]):
            return None
    return unanalyzed_indices


def _respell_word(word: InterlinearWord, form: str) -> InterlinearWord:
    """Return `word` with the text's `form`. A cell keeps a spelling that would be lost."""
    spellings = (form, join_morph_forms(word.morphs))
    ignored = str.maketrans("", "", BOUNDARY_MARKS)
    if word.form.translate(ignored).lower() in (
        text.translate(ignored).lower() for text in spellings
    ):
        return word._replace(form=form)
    return word._replace(form=form, extra_cells=(*word.extra_cells, ("Tier[words]", word.form)))


def _split_token(
    form: str, word_indices: Iterator[int], punctuation: str
) -> Iterator[tuple[str, int | None]]:
    """Yield the segments of the token `form`, each with its word index or None for punctuation.

    `word_indices` has the word index of each remaining letter of the text, and is consumed.
    """
    start_by_word: dict[int, int] = {}
    for offset, character in enumerate(form):
        for _ in normalize_spelling(character):
            word_index = next(word_indices)
            # The `=` of a clitic is part of the clitic.
            start = len(form[:offset].rstrip("=")) if start_by_word else 0
            start_by_word.setdefault(word_index, start)
    bounds = pairwise([*start_by_word.values(), len(form)])
    for word_index, (start, end) in zip(start_by_word, bounds):
        segment = form[start:end]
        word_form = segment if end == len(form) else segment.rstrip(punctuation + "-")
        yield word_form, word_index
        yield from ((mark.form, None) for mark in tokenize_punctuation(segment[len(word_form) :]))


def _apply_text_spelling(
    words: Sequence[InterlinearWord],
    tokens: Sequence[InterlinearWord],
    unanalyzed_indices: set[int],
    punctuation: str,
) -> list[InterlinearWord] | None:
    """Return the text's `tokens` with the analyses of `words`.

    `words` has the letters of all tokens except those at `unanalyzed_indices`.
    The result is None if the text has a space inside a word that has several morphs.
    """
    word_indices = (index for index, word in enumerate(words) for _ in _get_letters(word.form))
    results: list[InterlinearWord] = []
    used_indices = set()
    for token_index, token in enumerate(tokens):
        if token_index in unanalyzed_indices:
            results.append(token)
            continue
        for form, index in _split_token(token.form, word_indices, punctuation):
            word = InterlinearWord(form)
            if index is not None and index not in used_indices:
                word = _respell_word(words[index], form)
            elif index is not None:
                if words[index].morphs[1:] and " " not in words[index].form:
                    return None
                word = word._replace(source_id=words[index].source_id)
            if not form:  # The boundary is inside one character, such as a Hangul syllable.
                return None
            used_indices.add(index)
            results.append(word._replace(no_space_after=True))
        results[-1] = results[-1]._replace(no_space_after=token.no_space_after)
    return results


def _match_text(
    words: Sequence[InterlinearWord], text: str, punctuation: str
) -> list[InterlinearWord] | None:
    """Return the tokens of `text` with the analyses of `words`, or None if they do not match."""
    tokens = tokenize_text(text, punctuation)
    tier_words = [word for word in words if _get_letters(word.form)]
    has_text_punctuation = any(is_punctuation(token.form) for token in tokens)
    if not tokens or (len(tier_words) < len(words) and not has_text_punctuation):
        return None  # The word tier's punctuation may show where the sentences end.
    false_start_indices = {index for indices in find_false_starts(tokens) for index in indices}
    for skipped_indices in (false_start_indices, set[int]()):
        unanalyzed_indices = _find_unanalyzed_tokens(tier_words, tokens, skipped_indices)
        if unanalyzed_indices is not None:
            return _apply_text_spelling(tier_words, tokens, unanalyzed_indices, punctuation)
    return None


def build_utterance_from_words(
    analyzed: Sequence[InterlinearWord], text: str, punctuation: str, line: int
) -> Utterance:
    """Build an utterance from the annotations of a word tier.

    Args:
        analyzed: The words of the tier, with their morphs and glosses.
        text: The text line, or "". It may have punctuation and words that `analyzed` lacks.
        punctuation: The characters to split off words.
        line: The number of the utterance's first line.
    """
    stripped_words, stripped_text = strip_word_markup(analyzed), strip_text_markup(text)
    words = split_off_punctuation(stripped_words, punctuation)
    matched_words = _match_text(words, stripped_text, punctuation)
    utterance = Utterance(matched_words or words, line)
    if text and not (matched_words and stripped_text.split() == text.split()):
        utterance.comments["original_text"] = text
    if stripped_words is not analyzed:
        utterance.comments |= format_analysis_comments(analyzed)
    return utterance
