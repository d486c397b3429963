"""Selects the dictionary words that affect tokenization."""

from collections import Counter
from collections.abc import Iterable

from ...components.tokenizer.fitting import TokenizerHints
from ...formats.text.tokenizer_lexicon import TOKENIZATION_CHARACTER_CLASS, get_lookup_key
from .index import DictionaryIndex
from .loading import LoadedDictionary

# A form that ends in a hyphen is a word if it has one of these tags, and otherwise a prefix.
_HYPHENATED_WORD_TAGS = ("ADP", "DET", "PRON", "PART", "CCONJ")
_MAX_CLITIC_HOSTS = 200_000


def _affects_tokenization(dictionary: DictionaryIndex, form: str, reading_index: int) -> bool:
    if "=" in (form[0], form[-1]):  # Skip a clitic that is spelled like a listed affix.
        return not dictionary.has_form(form.replace("=", "-"))
    if " " in form:
        return False
    if form.endswith("-"):
        return dictionary.get_reading(reading_index).tags.startswith(_HYPHENATED_WORD_TAGS)
    if form.endswith(".") and form.count(".") == 1:  # It may be a sentence-final word.
        return not dictionary.has_form(form[:-1])
    return True


def select_tokenizer_words(dictionary: DictionaryIndex) -> frozenset[str]:
    """Return the keys for a `TokenizerLexicon`. With clitics, every word is a possible host."""
    row_indices: Iterable[int] = range(len(dictionary.form_rows))
    has_clitics = next(dictionary.find_rows_by_characters("="), None) is not None
    if not (has_clitics and len(dictionary.form_rows) <= _MAX_CLITIC_HOSTS):
        row_indices = dictionary.find_rows_by_characters(TOKENIZATION_CHARACTER_CLASS)
    rows = map(dictionary.get_form_row, row_indices)
    forms = (form for _, form, index in rows if _affects_tokenization(dictionary, form, index))
    return frozenset(map(get_lookup_key, forms))


def build_tokenizer_hints(dictionary: LoadedDictionary) -> TokenizerHints:
    """Return what `dictionary` says about tokenization."""
    listed_words = select_tokenizer_words(dictionary)
    if not dictionary.splits:
        return TokenizerHints(listed_words)
    rows = map(dictionary.get_form_row, range(len(dictionary.form_rows)))
    # The words of a split are indexed too, but are no evidence of which written forms are whole.
    form_counts = Counter(form for _, form, _ in rows)
    form_counts -= Counter(word for split in dictionary.splits for word in split.words)
    return TokenizerHints(listed_words, splits=dictionary.splits, whole_forms=list(form_counts))
