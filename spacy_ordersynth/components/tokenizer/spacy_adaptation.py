"""Adapts spaCy's rule-based tokenizer to the tokenization of some sentences.

Word-internal punctuation and frequent prefixes and suffixes are added to spaCy's patterns. Any word
that the patterns would still split incorrectly becomes a special case.
"""

import logging
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from ...corpus.sentence import Sentence
from ...formats.text.scripts import is_unsegmented
from .chunks import Chunk, Subtoken, extract_chunks, get_chunk_text

log = logging.getLogger("ordersynth")

_MIN_HOST_COUNT = 2  # An affix needs this many distinct hosts to get a pattern.
_MIN_PRECISION = 0.75
_LETTER = r"[^\W\d_]"


def _is_punctuation(subtoken: Subtoken) -> bool:
    return not any(character.isalnum() for character in subtoken.text)


def _strip_punctuation(chunk: Chunk) -> Chunk:
    words = [index for index, subtoken in enumerate(chunk) if not _is_punctuation(subtoken)]
    return chunk[words[0] : words[-1] + 1] if words else chunk


def _select_most_frequent(chunks: Iterable[Chunk]) -> dict[str, Chunk]:
    """Return the most frequent segmentation of each chunk text."""
    return {get_chunk_text(chunk): chunk for chunk, _ in reversed(Counter(chunks).most_common())}


def _find_affixes(chunks: Mapping[str, Chunk], side: int) -> list[str]:
    """Return the subtokens that are usually split off the start (`side` 0) or the end (-1)."""
    hosts = Counter(chunk[side].text for chunk in chunks.values() if len(chunk) > 1)
    sizes = set(map(len, hosts))
    longer = Counter(
        text[-size:] if side else text[:size]
        for text in chunks
        for size in sizes
        if size < len(text)
    )
    return [
        subtoken
        for subtoken, count in hosts.items()
        if count >= max(_MIN_HOST_COUNT, _MIN_PRECISION * longer[subtoken])
    ]


def _classify_inner_punctuation(chunks: Mapping[str, Chunk]) -> tuple[list[str], list[str]]:
    """Return the punctuation that usually stays inside a word, and that usually splits one."""
    pattern = re.compile(rf"(?<={_LETTER})[^\w\s](?={_LETTER})")
    total_counts = Counter(character for text in chunks for character in pattern.findall(text))
    subtokens = [subtoken.text for chunk in chunks.values() for subtoken in chunk]
    kept = Counter(character for subtoken in subtokens for character in pattern.findall(subtoken))
    separating = Counter(subtoken.text for chunk in chunks.values() for subtoken in chunk[1:-1])
    return (
        [character for character, count in total_counts.items() if 2 * kept[character] > count],
        [
            character
            for character, count in total_counts.items()
            if 2 * separating[character] > count
        ],
    )


def _build_alternation(texts: Iterable[str]) -> str:
    longest_first = sorted(texts, key=lambda text: (-len(text), text))
    return "(?:{})".format("|".join(map(re.escape, longest_first)) or "(?!)")


def _get_pattern(method: Any) -> str:
    return str(method.__self__.pattern) if method else "(?!)"


def _adapt_patterns(
    tokenizer: Any, chunks: Mapping[str, Chunk], cores: Mapping[str, Chunk]
) -> None:
    prefixes, suffixes = (
        _build_alternation({*_find_affixes(chunks, side), *_find_affixes(cores, side)})
        for side in (0, -1)
    )
    kept, separating = map(_build_alternation, _classify_inner_punctuation(cores))
    default_pattern = _get_pattern(tokenizer.prefix_search)
    tokenizer.prefix_search = re.compile(f"^{prefixes}(?=.)|{default_pattern}").search
    default_pattern = _get_pattern(tokenizer.suffix_search)
    tokenizer.suffix_search = re.compile(f"(?<=.){suffixes}$|{default_pattern}").search
    default_pattern = _get_pattern(tokenizer.infix_finditer)
    infixes = f"(?<={_LETTER}){separating}(?={_LETTER})|(?!{kept}{_LETTER})(?:{default_pattern})"
    tokenizer.infix_finditer = re.compile(infixes).finditer


def _build_special_case(chunk: Chunk) -> list[dict[str, str]]:
    """Return a spaCy special case. A contracted subtoken (`l` in *del*) gets its word as NORM."""
    return [
        {"ORTH": text, "NORM": words[0].lower()} if words != (text,) else {"ORTH": text}
        for text, words, _ in chunk
    ]


def _capitalize_special_case(case: list[dict[str, str]]) -> tuple[str, list[dict[str, str]]]:
    """Return the text and the subtokens of `case`, capitalized as at a sentence start."""
    first = case[0]["ORTH"]
    subtokens = [case[0] | {"ORTH": first[0].title() + first[1:]}, *case[1:]]
    return "".join(subtoken["ORTH"] for subtoken in subtokens), subtokens


def adapt_spacy_tokenizer(tokenizer: Any, sentences: Sequence[Sentence]) -> None:
    """Modify the patterns and special cases of `tokenizer`, both of which spaCy serializes."""
    gold_chunks = [chunk for sentence in sentences for chunk in extract_chunks(sentence)]
    if is_unsegmented(list(map(get_chunk_text, gold_chunks))):
        log.warning("warning: spaCy's rules cannot find the words of a text that has no spaces")
    chunks, cores = (
        _select_most_frequent(gold_chunks),
        _select_most_frequent(map(_strip_punctuation, gold_chunks)),
    )
    _adapt_patterns(tokenizer, chunks, cores)
    for group in (cores, chunks):  # Most chunks are split correctly once their cores are.
        cases = {text: _build_special_case(chunk) for text, chunk in group.items()}
        needed_cases = {
            text: case
            for text, case in cases.items()
            if [token.text for token in tokenizer(text)] != [subtoken["ORTH"] for subtoken in case]
            or (group is cores and any("NORM" in subtoken for subtoken in case))
        }
        capitalized = dict(map(_capitalize_special_case, needed_cases.values()))
        unseen = {text: case for text, case in capitalized.items() if text not in group}
        tokenizer.rules = tokenizer.rules | unseen | needed_cases
