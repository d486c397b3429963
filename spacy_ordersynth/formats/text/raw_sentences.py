"""Builds sentences from raw text, recording its whitespace in MISC."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import regex

from ...corpus.sentence import FORM, MISC, Sentence, get_misc_value, parse_token_range
from ...corpus.spacing import SPACE_AFTER_NO, build_sentence_text
from .tokenizer import Tokenizer
from .tokens import SurfaceToken, find_token_offsets

_ESCAPES = {" ": r"\s", "\t": r"\t", "\n": r"\n", "\r": r"\r"}
_ESCAPE = regex.compile(r"\\(?:u([0-9A-F]{4})|.)")
_DIVIDER = regex.compile(r"[\p{P}\p{Sm}\u200b]")
# In `# text`, UD allows neither a line break nor a word divider between two tokens.
_NON_SPACE = regex.compile(r"[^\p{Zs}\t]")


def _escape_character(character: str) -> str:
    code = ord(character)
    return _ESCAPES.get(character, f"\\u{code:04X}" if code <= 0xFFFF else character)


def _format_spacing_misc(gap: str) -> str:
    """Return the MISC cell of a word that is followed by the whitespace `gap`."""
    if gap in ("", " "):
        return "_" if gap else SPACE_AFTER_NO
    return "SpacesAfter=" + "".join(map(_escape_character, gap))


def build_sentence_from_tokens(tokens: Sequence[SurfaceToken], gaps: Sequence[str]) -> Sentence:
    """Build a sentence from `tokens` and `gaps`, the whitespace after each token."""
    forms: list[str] = []
    misc: list[str] = []
    multiword_rows = []
    for (text, words), spacing in zip(tokens, map(_format_spacing_misc, gaps)):
        if len(words) > 1:
            multiword_rows.append(
                [f"{len(forms) + 1}-{len(forms) + len(words)}", text, *"_" * 7, spacing]
            )
        forms += words
        misc += [spacing] if len(words) == 1 else ["_"] * len(words)
    return replace(Sentence.from_words(forms), misc=misc, multiword_tokens=multiword_rows)


def _parse_gap(misc: str) -> str:
    """Reverse `_format_spacing_misc`."""
    escaped = get_misc_value(misc, "SpacesAfter")
    if escaped is None:
        return "" if SPACE_AFTER_NO in misc.split("|") else " "
    return _ESCAPE.sub(lambda match: chr(int(match[1], 16)) if match[1] else " ", escaped)


def restore_raw_text(sentence: Sentence) -> str:
    """Return the text of `sentence`, with the word dividers that `# text` shows as spaces."""
    tokens = list(zip(sentence.forms, sentence.misc))
    for row in reversed(sentence.multiword_tokens):
        first, last = parse_token_range(row)
        tokens[first - 1 : last] = [(row[FORM], row[MISC])]
    gaps = [_parse_gap(misc) for _, misc in tokens[:-1]]
    if not _DIVIDER.search("".join(gaps)):
        return sentence.get_comment("text") or build_sentence_text(sentence)
    return "".join(form + gap for (form, _), gap in zip(tokens, [*gaps, ""]))


def tokenize_raw_text(
    text: str, tokenizer: Tokenizer, split_sentences: bool
) -> Iterator[tuple[Sentence, int]]:
    """Tokenize `text` into sentences whose `# text` and MISC reproduce it.

    Args:
        text: A line or a paragraph of raw text.
        tokenizer: The tokenizer to apply.
        split_sentences: If false, `text` is a single sentence.

    Yields:
        Each sentence with the number of line breaks before it in `text`.
    """
    tokens = tokenizer.tokenize(text)
    if not tokens:
        return
    forms = [token.text for token in tokens]
    starts = find_token_offsets(forms, text)
    gaps = [
        text[start + len(form) : next_start]
        for form, (start, next_start) in zip(forms, pairwise(starts))
    ] + [" "]
    ends = (
        tokenizer.find_sentence_ends(forms, [not gap for gap in gaps])
        if split_sentences
        else [len(forms)]
    )
    line_offset = text.count("\n", 0, starts[0])
    for first, end in pairwise([0, *ends]):
        sentence = build_sentence_from_tokens(tokens[first:end], gaps[first:end])
        spaces = [
            gap if gap in ("", " ") else _NON_SPACE.sub(" ", gap) for gap in gaps[first : end - 1]
        ]
        sentence_text = "".join(map(str.__add__, forms[first:end], [*spaces, ""]))
        sentence.comments = ["# text = " + sentence_text]
        yield sentence, line_offset
        line_offset += "".join(gaps[first:end]).count("\n")
