"""Moves a sentence's initial capital to its new first word."""

import re
from collections.abc import Callable, Sequence
from enum import Enum

from ...corpus.sentence import FORM, Sentence, parse_token_range

_TURKIC_LETTER = re.compile("[ıİğ]")
_MIN_TURKIC_WORD_FRACTION = 0.01


class Casing(Enum):
    """Defines the case mapping. In Turkic alphabets, i pairs with İ, and ı with I.

    A value has the characters with a special mapping, and their counterparts in the other case.
    """

    DEFAULT = ("", "")
    TURKIC = ("iI", "İı")

    def change_initial_case(self, convert_case: Callable[[str], str], form: str) -> str:
        """Return `form` with `convert_case`, such as `str.lower`, applied to its initial."""
        initial = form[:1]
        is_special = initial in self.value[0] and convert_case(initial) != initial
        if is_special:
            return initial.translate(str.maketrans(*self.value)) + form[1:]
        return convert_case(initial)[:1] + form[1:]


def detect_casing(sentences: Sequence[Sentence]) -> Casing:
    """Return TURKIC if enough words have ı, İ or ğ. Names may be foreign, and are ignored."""
    if not _TURKIC_LETTER.search("".join(["".join(sentence.forms) for sentence in sentences])):
        return Casing.DEFAULT
    words = [
        form
        for sentence in sentences
        for form, tag in zip(sentence.forms, sentence.upos)
        if tag != "PROPN"
    ]
    turkic_count = sum(map(bool, map(_TURKIC_LETTER.search, words)))
    return (
        Casing.TURKIC if turkic_count > _MIN_TURKIC_WORD_FRACTION * len(words) else Casing.DEFAULT
    )


def _find_first_word(sentence: Sentence) -> int:
    """Return the index of the first word that is not punctuation, or 0 if there is none."""
    return next((index for index, tag in enumerate(sentence.upos) if tag != "PUNCT"), 0)


def move_initial_capital(
    source: Sentence, result: Sentence, new_ids: Sequence[int], casing: Casing
) -> None:
    """Move the initial capital to the new first word. Names and "I" keep their capitals."""
    old_first, new_first = _find_first_word(source), _find_first_word(result)
    form, lemma = source.forms[old_first], source.lemmas[old_first]
    old_first_position = new_ids[old_first + 1] - 1
    if old_first_position == new_first or not form[:1].isupper():
        return
    conversion_by_index = {}
    if result.forms[new_first].islower():
        conversion_by_index[new_first] = str.title
    is_name = source.upos[old_first] == "PROPN" or lemma[:1].isupper()
    if not is_name and form[1:] == form[1:].lower():
        conversion_by_index[old_first_position] = str.lower
    forms = result.forms = list(result.forms)
    tokens_by_start = {parse_token_range(token)[0] - 1: token for token in result.multiword_tokens}
    for word_index, convert_case in conversion_by_index.items():
        forms[word_index] = casing.change_initial_case(convert_case, forms[word_index])
        if token := tokens_by_start.get(word_index):
            token[FORM] = casing.change_initial_case(convert_case, token[FORM])
