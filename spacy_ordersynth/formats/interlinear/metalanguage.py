"""Identifies the metalanguage, which is the language of translations and glosses."""

import re
from collections.abc import Iterable
from itertools import islice

lazy import langcodes

# The most frequent words of each language, which are a fifth or more of any text in it.
_FREQUENT_WORDS = {
    "en": "the and of to is was he she it they you we his her that this there with not in are said",
    "es": "el la los las de del que y en un una es se no al por con su le lo para está dijo yo mi",
    "fr": "le la les de des du et un une il elle est que qui dans ne pas je à au ce se dit sur l d",
    "pt": "o a os as de do da que e em um uma é não no na ao com ele ela para eu disse foi seu",
    "ru": "и в не на я что он она они с это как а то по к у из его мы ты был была так там",
    "id": "yang dan di ke dari itu ini dia saya tidak ada dengan untuk mereka kami sudah akan sama",
    "de": "der die das und ist ein eine nicht zu den er sie ich mit dem von hat auf es sich im",
}
_WORDS_BY_LANGUAGE = {
    language: frozenset(words.split()) for language, words in _FREQUENT_WORDS.items()
}
_WORD = re.compile(r"[^\W\d_]+")
_MIN_FREQUENT_FRACTION = 0.12
_MAX_SAMPLED_TEXTS = 500
# Any language may share two or three of the words by chance, so several must occur.
_MIN_DISTINCT_WORDS = 6
_TYPES_PER_REQUIRED_WORD = 12
_CODE_BY_GLOTTOCODE = {
    "stan1293": "en", "stan1288": "es", "stan1290": "fr", "port1283": "pt", "russ1263": "ru",
    "indo1316": "id", "stan1295": "de",
}  # fmt: skip


def normalize_metalanguage_code(name: str) -> str:
    """Return the language code for a comment key, such as `es` for `spa` or its Glottocode."""
    if len(name) != 3:
        return _CODE_BY_GLOTTOCODE.get(name, name)
    is_known = langcodes.tag_is_valid(name)
    return str(langcodes.standardize_tag(name)) if is_known else name


def detect_metalanguage(texts: Iterable[str]) -> str:
    """Return the code of the language of `texts`, or the empty string if it is not recognized."""
    words = _WORD.findall(" ".join(islice(texts, _MAX_SAMPLED_TEXTS)).lower())
    counts = {
        code: sum(map(frequent_words.__contains__, words))
        for code, frequent_words in _WORDS_BY_LANGUAGE.items()
    }
    best_code = max(counts, key=counts.__getitem__)
    distinct_count = len(_WORDS_BY_LANGUAGE[best_code].intersection(words))
    is_varied = distinct_count >= min(
        _MIN_DISTINCT_WORDS, 1 + len(set(words)) // _TYPES_PER_REQUIRED_WORD
    )
    return (
        best_code if is_varied and counts[best_code] > _MIN_FREQUENT_FRACTION * len(words) else ""
    )
