"""Parses a row of a word list that splits its form into several words.

    form   words  upos      lemma
    do     de+o   ADP+DET   de+o
    l'+é          PRON+AUX

The column `words` gives the words of the form. If the words spell the form, the `+` may be written
in the form instead. Every other cell has one part for each word.
"""

import re
from collections.abc import Sequence

from ...core.errors import InputError, quote_text
from ...corpus.ud_labels import TAG_TO_ID
from .entry import DictionaryEntry

# A `+` separates two parts, unless it is between ‹ and ›.
_PART = re.compile(r"\s*(?:‹([^›]+)›|([^+]*?))\s*(\+|\Z)", re.DOTALL)
_FORMULA_PREFIXES = ("=", "-", "@", "'")
_PLACEHOLDERS = ("_", "-", "?")
_COLUMN_BY_FIELD = {"word_class": "upos", "lemma": "lemma", "feats": "feats", "sense": "gloss"}


def split_cell(cell: str) -> list[str]:
    """Return the parts of `cell` between plus signs, without the marks ‹ and › around a part."""
    parts = []
    for quoted, unquoted, separator in _PART.findall(cell):
        parts.append(quoted or unquoted)
        if not separator:
            break
    return parts


def join_cell(parts: Sequence[str]) -> str:
    """Reverse `split_cell`. Quote a part that has a `+`, or would start a spreadsheet formula."""
    is_safe = [
        "+" not in part and (index > 0 or part[:1] not in _FORMULA_PREFIXES)
        for index, part in enumerate(parts)
    ]
    return "+".join(part if safe else f"‹{part}›" for part, safe in zip(parts, is_safe))


def _split_form_cell(entry: DictionaryEntry, form_cell: str) -> list[str]:
    """Return the words in `form_cell`, or [] if its plus signs are literal, as in `Ctrl+C`."""
    words = split_cell(form_cell)
    first_value = entry.word_class or entry.lemma or entry.sense
    is_consistent = not first_value or len(split_cell(first_value)) == len(words)
    return words if len(words) > 1 and all(words) and is_consistent else []


def _split_field(entry: DictionaryEntry, field: str, words: list[str]) -> list[str]:
    """Return the value of `field` for each of `words`."""
    cell = getattr(entry, field)
    parts = split_cell(cell)
    if len(parts) == len(words):
        return ["" if part in _PLACEHOLDERS else part for part in parts]
    if not cell or field == "sense":  # A translation of the whole form fits none of its words.
        return [""] * len(words)
    raise InputError(
        f"{quote_text('+'.join(words))} has {len(words)} words, so the column "
        f"{_COLUMN_BY_FIELD[field]} should have {len(words)} parts separated by +, but has "
        f"{quote_text(cell)}. Write _ for a part that you do not know"
    )


def _check_single_tag(entry: DictionaryEntry) -> None:
    """Raise an `InputError` without a location if an unsplit `entry` has tags such as ADP+DET."""
    tags = split_cell(entry.word_class)
    if len(tags) > 1 and all(tag in TAG_TO_ID for tag in tags):
        raise InputError(
            f"{quote_text(entry.forms[0])} has the tags {quote_text(entry.word_class)}, so it "
            f"should have {len(tags)} words, but has 1. Write them in the column words, as in "
            f"de+o. For a single word with alternative tags, write {'/'.join(tags)}"
        )


def split_entry(entry: DictionaryEntry, form_cell: str, words_cell: str) -> DictionaryEntry:
    """Return the entry of a row, with one nested entry for each word if the row splits its form.

    Args:
        entry: The row, read as a single word.
        form_cell: The row's form, with any ‹ and › that enclose it.
        words_cell: The row's cell in the column `words`, or "".

    Raises:
        InputError: If a word is empty or contains a space, or if a cell does not have one part for
            each word. The caller adds the file and the line to the error.
    """
    form = entry.forms[0]
    words = split_cell(words_cell)
    if words == [form]:  # The row states that the form is a single word.
        return DictionaryEntry([form], words=[entry])
    if len(words) == 1 and words_cell and words[0].casefold() != form.casefold():
        raise InputError(
            "the column words should have the form's words separated by +, as in de+o, but has "
            f"{quote_text(words_cell)}"
        )
    if len(words) > 1:
        if split_cell(form_cell) == words:
            form = "".join(words)
    else:
        words = _split_form_cell(entry, form_cell) if "+" in form_cell else []
        form = "".join(words)
    if len(words) < 2:
        _check_single_tag(entry)
        return entry
    if any(len(text.split()) != 1 for text in (form, *words)):
        raise InputError(
            "a split needs a form and words that are not empty and have no space, as in do and "
            f"de+o, but the row has {quote_text(form)} and {quote_text('+'.join(words))}"
        )
    columns = [_split_field(entry, field, words) for field in _COLUMN_BY_FIELD]
    return DictionaryEntry(
        [form],
        words=[
            DictionaryEntry([word], word_class, lemma, feats, sense)
            for word, word_class, lemma, feats, sense in zip(words, *columns)
        ],
    )
