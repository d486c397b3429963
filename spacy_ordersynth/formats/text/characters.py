"""Normalizes and compares word forms, ignoring case, joiners and variant letters."""

import re
from unicodedata import normalize

import regex

# Scripts that are written without spaces between words, as the body of a `regex` character class.
UNSPACED_SCRIPTS = (
    r"\p{Han}\p{Ideographic}\p{Hiragana}\p{Katakana}\p{Line_Break=Conditional_Japanese_Starter}"
    r"\p{Line_Break=Complex_Context}\p{Tibetan}\p{Yi}\p{Javanese}\p{Balinese}"
)
SPACED_LETTER = rf"[[\p{{L}}\p{{M}}]--[{UNSPACED_SCRIPTS}]]"  # In `V1` syntax.
# The tshegs, which end a syllable and not a word. No Unicode property tells them from dividers.
SYLLABLE_DELIMITERS = "\u0f0b\u0f0c\u0fd2\U00011a41\U00011a44\U00011a9a"
APOSTROPHES = "'’‘ʼʻ´ꞌ"
_APOSTROPHE_VARIANT = re.compile(f"[{APOSTROPHES[1:]}]")

# Armenian writes its question and emphasis marks inside a word.
_IGNORED_CHARACTER = regex.compile(
    r"[\p{Default_Ignorable_Code_Point}\N{ARABIC TATWEEL}\u055b\u055c\u055e]"
)
# A headword may be written with or without these at its end.
_HEADWORD_DELIMITERS = SYLLABLE_DELIMITERS + "\N{TIBETAN MARK SHAD}\N{ETHIOPIC WORDSPACE}"
# Ligatures, the positional shapes of Arabic, and full-width and half-width letters.
_PRESENTATION_FORMS = regex.compile(
    r"[\p{Block=Alphabetic_Presentation_Forms}\p{Block=Arabic_Presentation_Forms_A}"
    r"\p{Block=Arabic_Presentation_Forms_B}\p{Block=Halfwidth_And_Fullwidth_Forms}]+"
)
_CYRILLIC_I = "\N{CYRILLIC SMALL LETTER BYELORUSSIAN-UKRAINIAN I}"
_CYRILLIC_LETTER = re.compile("[\u0400-\u04ff]")
# A Russian keyboard lacks that letter and the Caucasian palochka, so `цӏа` is typed `цIа` or `ц1а`.
_ASCII_STROKE_IN_CYRILLIC = re.compile("[Iil1](?:(?<=[\u0400-\u04ff].)|(?=[\u0400-\u04ff]))")
# Characters that look alike, and that different keyboards type for the same letter.
_VARIANT_LETTERS = str.maketrans(
    dict.fromkeys(APOSTROPHES + "׳՚", "'")
    | dict.fromkeys("‐‑־֊", "-")
    | dict.fromkeys("ː꞉", ":")
    | dict.fromkeys("یى", "ي")
    | dict.fromkeys("کڪ", "ك")
    | dict.fromkeys("ہھ", "ه")
    | dict(zip("۰۱۲۳۴۵۶۷۸۹", "٠١٢٣٤٥٦٧٨٩"))
    | {"״": '"', "ǃ": "!", "ǀ": "|", "ǁ": "||", "ɡ": "g", "ǝ": "ə", "\u0f0c": "\u0f0b"}
    | dict.fromkeys("Ӏӏ", _CYRILLIC_I)
    | {"ş": "ș", "ţ": "ț", "Ş": "Ș", "Ţ": "Ț"}
    # These letters were once encoded as a consonant, a virama and a zero-width joiner.
    | {"ൺ": "ണ്", "ൻ": "ന്", "ർ": "ര്", "ൽ": "ല്", "ൾ": "ള്", "ൿ": "ക്", "ৎ": "ত্"}
)
# Most forms have none of the characters above. `re` shows this several times faster than `regex`.
_FOLDED_CHARACTER = re.compile(
    "[{}\ufb00-\U0010ffff]".format(
        "".join(_IGNORED_CHARACTER.findall("".join(map(chr, range(0x3200)))))
        + "".join(map(chr, _VARIANT_LETTERS))
        + _HEADWORD_DELIMITERS
    )
)


def to_lowercase(form: str) -> str:
    """Return `form` in lower case. `str.lower` alone would add a combining dot to `İ`."""
    return form.replace("İ", "i").lower()


def normalize_apostrophes(form: str) -> str:
    """Return `form` with each apostrophe-like character replaced by the ASCII apostrophe."""
    return _APOSTROPHE_VARIANT.sub("'", form) if _APOSTROPHE_VARIANT.search(form) else form


def has_ignored_characters(text: str) -> bool:
    """Return whether `remove_ignored_characters` might change some part of `text`."""
    candidates = set(_FOLDED_CHARACTER.findall(text))
    return any(_IGNORED_CHARACTER.match(c) or c in _HEADWORD_DELIMITERS for c in candidates)


def remove_ignored_characters(form: str) -> str:
    """Return `form` without joiners and the other characters that never distinguish two words."""
    if form.isascii() or not _FOLDED_CHARACTER.search(form):
        return form
    return _IGNORED_CHARACTER.sub("", form).rstrip(_HEADWORD_DELIMITERS) or form


def fold_variants(form: str) -> str:
    """Return a key that the encodings of one spelling share. Case and diacritics are kept."""
    if form.isascii():
        return form
    if _CYRILLIC_LETTER.search(form):
        form = _ASCII_STROKE_IN_CYRILLIC.sub(_CYRILLIC_I, form)
    if not _FOLDED_CHARACTER.search(form):
        return normalize("NFC", form)
    if max(form) >= "\ufb00":
        form = _PRESENTATION_FORMS.sub(lambda match: normalize("NFKC", match[0]), form)
    return normalize("NFC", remove_ignored_characters(form)).translate(_VARIANT_LETTERS)


def compute_common_prefix_length(first: str, second: str) -> int:
    """Return the length of the longest common prefix of `first` and `second`."""
    differences = (index for index, (a, b) in enumerate(zip(first, second)) if a != b)
    return next(differences, min(len(first), len(second)))
