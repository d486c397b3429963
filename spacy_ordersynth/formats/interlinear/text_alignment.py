"""Builds utterances by aligning the words of a text line with their analyzed morphs."""

from collections.abc import Iterable, Sequence

from .gloss_alignment import (
    TierLine,
    align_forms_with_glosses,
    format_analysis_comments,
    group_bound_parts,
    join_morph_forms,
    merge_word_parts,
    tokenize_tier_line,
)
from .markup import strip_aligned_markup, strip_formatting, strip_text_markup, strip_word_markup
from .punctuation import find_false_starts, split_off_punctuation, tokenize_text
from .spelling_alignment import (
    SpellingMatch,
    compute_spelling_similarity,
    find_reliable_matches,
)
from .utterance import NULL_FORMS, InterlinearWord, Utterance, is_punctuation

_MIN_ALIGNED_FRACTION = 0.6
_MIN_HALF_SIMILARITY = 0.5
_MAX_TESTED_FALSE_STARTS = 10


def _is_null_word(word: InterlinearWord) -> bool:
    return word.form in NULL_FORMS or not word.form.strip("#")


def build_words_from_parts(
    parts: Iterable[InterlinearWord], punctuation: str
) -> list[InterlinearWord]:
    """Build the words of a sentence that has a morph line and no text line."""
    words = split_off_punctuation(
        group_bound_parts(part for part in parts if not _is_null_word(part)), punctuation
    )
    return [
        word._replace(form=join_morph_forms(word.morphs) or word.form) if word.morphs else word
        for word in words
    ]


def _attach_analysis(
    surface_words: Sequence[InterlinearWord], analysis: InterlinearWord
) -> InterlinearWord:
    """Return `analysis` with the form and spacing of `surface_words`."""
    return analysis._replace(
        form=" ".join(word.form for word in surface_words),
        no_space_after=surface_words[-1].no_space_after,
    )


def _split_analysis(
    word: InterlinearWord, first: str, second: str
) -> tuple[InterlinearWord, InterlinearWord] | None:
    """Split the morphs of `word` between the forms `first` and `second`, or return None.

    The split requires a gloss per morph, and halves that resemble the two forms.
    """
    morphs = word.morphs

    def score_split(split_index: int) -> float:
        halves = join_morph_forms(morphs[:split_index]), join_morph_forms(morphs[split_index:])
        return min(map(compute_spelling_similarity, halves, (first, second)))

    split_index = max(range(1, len(morphs)), key=score_split, default=0)
    if not split_index or word.gloss or score_split(split_index) < _MIN_HALF_SIMILARITY:
        return None
    return (
        InterlinearWord(first, morphs[:split_index], source_id=word.source_id),
        InterlinearWord(second, morphs[split_index:], source_id=word.source_id),
    )


def _match_parts(
    words: Sequence[InterlinearWord], parts: Sequence[InterlinearWord]
) -> tuple[list[int], list[SpellingMatch]]:
    """Return the indices of the `words` to align, and the matches of those words with `parts`.

    A false start resembles the word after it, and could take that word's first gloss. It is
    skipped unless the alignment is better with it.
    """
    part_forms = [part.form for part in parts]

    def find_matches(indices: Sequence[int]) -> list[SpellingMatch]:
        return find_reliable_matches([words[index].form for index in indices], part_forms)

    def score_matches(matches: Iterable[SpellingMatch]) -> float:
        return sum(match.similarity * len(match.part_indices) for match in matches)

    word_indices = [index for index, word in enumerate(words) if not is_punctuation(word.form)]
    matches = find_matches(word_indices)
    for false_start in find_false_starts(words)[:_MAX_TESTED_FALSE_STARTS]:
        other_indices = [index for index in word_indices if index not in false_start]
        other_matches = find_matches(other_indices)
        if score_matches(other_matches) >= score_matches(matches):
            word_indices, matches = other_indices, other_matches
    return word_indices, matches


def align_parts_with_text(
    parts: Sequence[InterlinearWord], text: str, punctuation: str
) -> tuple[list[InterlinearWord], bool] | None:
    """Return the words of `text` with their morphs, and whether a glossed part is unaligned.

    The result is None if `text` is too dissimilar to `parts`, as when it is in another script.
    """
    words = tokenize_text(text, punctuation)
    word_count = sum(not is_punctuation(word.form) for word in words)
    overt_parts = [
        part for part in split_off_punctuation(parts, punctuation) if not _is_null_word(part)
    ]
    parts = [part for part in group_bound_parts(overt_parts) if part.morphs]
    if len(parts) != word_count:  # The text may write clitics as separate words.
        parts = [part for part in group_bound_parts(overt_parts, "-~") if part.morphs]
    word_indices, matches = _match_parts(words, parts)
    aligned_indices = {index for _, part_span, _ in matches for index in part_span}
    if len(aligned_indices) < _MIN_ALIGNED_FRACTION * len(parts):
        return None
    for word_span, part_span, _ in reversed(matches):
        first, last = word_indices[word_span[0]], word_indices[word_span[-1]]
        analysis = merge_word_parts(parts[part_span.start : part_span.stop])
        halves = (
            _split_analysis(analysis, words[first].form, words[last].form) if first < last else None
        )
        if halves:
            words[first] = _attach_analysis((words[first],), halves[0])
            words[last] = _attach_analysis((words[last],), halves[1])
        elif last - first < 2:
            words[first : last + 1] = [_attach_analysis(words[first : last + 1], analysis)]
        else:
            aligned_indices -= set(part_span)
    return words, any(
        part.is_glossed for index, part in enumerate(parts) if index not in aligned_indices
    )


def normalize_line(line: TierLine) -> str:
    """Return `line` as a string with single spaces."""
    return " ".join(line.split() if isinstance(line, str) else line)


def build_utterance_from_parts(
    parts: Sequence[InterlinearWord], text: str, punctuation: str, line: int
) -> Utterance:
    """Build an utterance with the words of `text`, or of `parts` if the two do not align."""
    stripped_parts, stripped_text = strip_word_markup(parts), strip_text_markup(text)
    alignment = None
    if stripped_text.strip():
        alignment = align_parts_with_text(stripped_parts, stripped_text, punctuation)
    words, is_misaligned = alignment or (build_words_from_parts(stripped_parts, punctuation), False)
    comments = {}
    if text.strip() and not (alignment and stripped_text.split() == text.split()):
        comments["original_text"] = normalize_line(text)
    has_null_words = any(_is_null_word(part) and part.is_glossed for part in parts)
    if is_misaligned or has_null_words or stripped_parts is not parts:
        comments |= format_analysis_comments(parts)
    return Utterance(words, line, comments=comments, is_misaligned=is_misaligned)


def _tokenize_without_formatting(line: TierLine) -> list[str]:
    if isinstance(line, str):
        return tokenize_tier_line(strip_formatting(line))
    return tokenize_tier_line(list(map(strip_formatting, line)))


def read_morph_line(
    morphs: TierLine, glosses: TierLine, tags: TierLine
) -> tuple[list[InterlinearWord], bool, bool]:
    """Return the words of the line `morphs`, whether it is misaligned, and if it has markup."""
    raw_lines = tokenize_tier_line(morphs), tokenize_tier_line(glosses)
    forms, gloss_tokens = map(_tokenize_without_formatting, (morphs, glosses))
    stripped_lines = strip_aligned_markup(forms, gloss_tokens)
    if not stripped_lines and (forms, gloss_tokens) != raw_lines:
        stripped_lines = forms, gloss_tokens
    if stripped_lines:
        morphs, glosses = stripped_lines
        tags = [tag for tag in tokenize_tier_line(tags) if tag]
    return *align_forms_with_glosses(morphs, glosses, tags), bool(stripped_lines)


def build_utterance_from_lines(
    text: str, morphs: TierLine, glosses: TierLine, tags: TierLine, punctuation: str, line: int
) -> Utterance:
    """Build an utterance from its aligned lines, any of which may be empty."""
    if not any(tokenize_tier_line(morphs)):
        if any(tokenize_tier_line(glosses)):  # The glosses belong to the text line.
            text, morphs = "", text
        else:
            morphs = ""
    parts, is_misaligned, has_markup = read_morph_line(morphs, glosses, tags)
    utterance = build_utterance_from_parts(parts, text, punctuation, line)
    utterance.is_misaligned |= is_misaligned
    if is_misaligned or has_markup:
        utterance.comments |= {
            "morphemes": normalize_line(morphs),
            "gloss": normalize_line(glosses),
        }
    return utterance
