"""Simulates a user who gives the most frequent forms of a raw text their words and tags."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import regex
from conllu import TokenList

UNSPACED_CHARACTER = regex.compile(r"[\p{Han}\p{Hiragana}\p{Katakana}\p{Line_Break=SA}]")


class AnalyzedForm(NamedTuple):
    """A written form, with its gold words and their tags."""

    form: str
    words: tuple[str, ...]
    tags: tuple[str, ...]


def iter_tokens(tree: TokenList) -> Iterator[tuple[AnalyzedForm, bool]]:
    """Yield each token of `tree`, and whether a space follows it."""
    words = [word for word in tree if isinstance(word["id"], int)]
    last_id = 0
    for token in tree:
        first_id, separator, end_id = (
            (token["id"], "-", token["id"]) if isinstance(token["id"], int) else token["id"]
        )
        if separator == "-" and first_id > last_id:
            last_id = end_id
            forms, tags = zip(*((w["form"], w["upos"]) for w in words[first_id - 1 : last_id]))
            has_space = (token["misc"] or {}).get("SpaceAfter") != "No"
            yield AnalyzedForm(token["form"], forms, tags), has_space


def iter_raw_forms(tree: TokenList) -> Iterator[AnalyzedForm]:
    """Yield the forms between spaces and punctuation. In an unspaced script, these are tokens."""
    current = empty = AnalyzedForm("", (), ())
    for token, has_space in iter_tokens(tree):
        is_punctuation = token.tags == ("PUNCT",)
        if not is_punctuation:
            current = AnalyzedForm(
                current.form + token.form, current.words + token.words, current.tags + token.tags
            )
        if is_punctuation or has_space or UNSPACED_CHARACTER.search(token.form):
            yield current
            current = empty
    yield current


def write_split_list(trees: list[TokenList], path: Path, row_count: int) -> Path:
    """Write the `row_count` most frequent raw forms with their most frequent analyses."""
    analyses = defaultdict(Counter)
    for form, words, tags in (raw_form for tree in trees for raw_form in iter_raw_forms(tree)):
        if any(map(str.isalpha, form)) and " " not in "".join([form, *words]):
            if tags == ("PROPN",):
                analyses[form][words, tags] += 1
            else:
                analyses[form.lower()][tuple(map(str.lower, words)), tags] += 1
    rows = ["form\twords\tupos"]
    for form in sorted(analyses, key=lambda form: -analyses[form].total())[:row_count]:
        (words, tags), _ = analyses[form].most_common(1)[0]
        words_cell = "+".join(f"‹{word}›" for word in words) if len(words) > 1 else ""
        rows.append(f"‹{form}›\t{words_cell}\t{'+'.join(tags)}")
    path.write_text("\n".join(rows) + "\n")
    return path
