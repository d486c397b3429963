"""Extracts hashes and flags from a word's form and FEATS.

The network's weights and stored statistics depend on every list here, so changing one requires a
new format version.
"""

import unicodedata
from functools import lru_cache
from itertools import compress
from typing import NamedTuple

from ..corpus.ud_labels import TAG_TO_ID
from ..ml.arrays import hash_text

_CHARACTERS_BY_PUNCT_CLASS = {
    "comma": ",،、，՝፣၊᠂",
    "stop": ".。।॥։።۔።။᠃…．·׃",
    "question": "?؟？՞፧;",
    "exclamation": "!！՜",
    "colon": ":：፥፦",
    "semicolon": ";؛；፤",
    "hyphen": "-‐‑־",
    "quote": "\"'`„‚",
    "opening": "¿¡",
}
_PUNCT_CLASS_BY_CATEGORY = {
    "Pd": "dash",
    "Ps": "opening",
    "Pe": "closing",
    "Pi": "opening quote",
    "Pf": "closing quote",
}
_PUNCT_CLASS_BY_CHARACTER = {
    character: name
    for name, characters in _CHARACTERS_BY_PUNCT_CLASS.items()
    for character in characters
}
SPELLING_FEATURES = (
    *dict.fromkeys([*_CHARACTERS_BY_PUNCT_CLASS, *_PUNCT_CLASS_BY_CATEGORY.values()]),
    "other mark", "capital", "all capitals", "digit", "hyphenated", "apostrophe",
    "one letter", "up to two letters", "up to four letters", "up to seven letters",
)  # fmt: skip
_MASK_BY_SPELLING_FEATURE = {name: 1 << bit for bit, name in enumerate(SPELLING_FEATURES)}
_FEATURE_VALUES = {
    "Case": "Nom Acc Gen Dat Abs Erg Loc Abl Ins Voc Com Par",
    "VerbForm": "Fin Inf Part Conv Ger Vnoun",
    "PronType": "Prs Rel Int Dem Art Ind Tot Neg",
    "Mood": "Ind Imp Sub Cnd",
    "Voice": "Act Pass Cau",
    "Definite": "Def Ind Cons",
    "NumType": "Card Ord",
    "Person": "1 2 3",
    "Number": "Sing Plur",
    "Poss": "Yes",
    "Reflex": "Yes",
    "Polarity": "Neg",
    "Foreign": "Yes",
    "Degree": "Cmp",
    "Subcat": "Tran Intr",
}
# A bare name matches any value, even an unlisted one. "[" matches any layered feature.
_FEATS_FLAGS = (
    *(f"{name}={value}" for name, values in _FEATURE_VALUES.items() for value in values.split()),
    "Case", "Tense", "Aspect", "Gender", "ExtPos", "[psor]", "[obj]", "[subj]", "[", "any",
)  # fmt: skip
_BIT_BY_FEATS_FLAG = {name: bit for bit, name in enumerate(_FEATS_FLAGS)}
_AGREEMENT_FEATURES = (("Case",), ("Number",), ("Gender", "NounClass"), ("Person",))
SPELLING_FLAG_COUNT = len(SPELLING_FEATURES)
FEATS_FLAG_COUNT = len(_FEATS_FLAGS)
NO_TAG = -1


class FormFeatures(NamedTuple):
    """Holds hashes of a lower-case form and its parts, and flags for its spelling."""

    form: int
    suffix2: int
    prefix2: int
    last_character: int
    flags: int


class MorphFeatures(NamedTuple):
    """Hashes of FEATS and of its agreement values (0 if absent), and bit flags for its values."""

    feats: int
    case: int
    number: int
    gender: int
    person: int
    flags: int
    ext_pos: int  # The tag against which UD validates the word's relation, or NO_TAG.


def normalize_form(form: str) -> str:
    """Return `form` in NFC and lowercase, without leading or trailing morpheme separators."""
    lower = unicodedata.normalize("NFC", form).lower()
    return lower.strip("-=_") or lower


def _classify_punctuation(form: str) -> str | None:
    if any(map(str.isalnum, form)):
        return None
    if form == "--":
        return "dash"
    by_category = _PUNCT_CLASS_BY_CATEGORY.get(unicodedata.category(form[0]), "other mark")
    return _PUNCT_CLASS_BY_CHARACTER.get(form[0], by_category)


@lru_cache(maxsize=1 << 15)
def get_spelling_features(form: str) -> tuple[str, ...]:
    """Return the punctuation class of `form`, or the names of its orthographic features."""
    if not form:
        return ()
    punct = _classify_punctuation(form)
    if punct:
        return (punct,)
    flag_by_name = {
        "capital": form[0].isupper(),
        "all capitals": form.isupper() and len(form) > 1,
        "digit": any(map(str.isdigit, form)),
        "hyphenated": "-" in form[1:-1],
        "apostrophe": "'" in form or "’" in form,
        "one letter": len(form) == 1,
        "up to two letters": len(form) <= 2,
        "up to four letters": len(form) <= 4,
        "up to seven letters": len(form) <= 7,
    }
    return tuple(compress(flag_by_name, flag_by_name.values()))


@lru_cache(maxsize=1 << 16)
def extract_form_features(form: str) -> FormFeatures:
    """Return the features of `form`. They are all 0 for `_`, which is a missing form."""
    if form in ("_", ""):
        return FormFeatures(0, 0, 0, 0, 0)
    normalized = normalize_form(form)
    return FormFeatures(
        form=hash_text(normalized),
        suffix2=hash_text(normalized[-2:]),
        prefix2=hash_text(normalized[:2]),
        last_character=hash_text(normalized[-1]),
        flags=sum(map(_MASK_BY_SPELLING_FEATURE.__getitem__, get_spelling_features(form))),
    )


@lru_cache(maxsize=1 << 14)
def extract_morph_features(feats: str) -> MorphFeatures:
    """Return the features of a FEATS column."""
    pairs = (part.partition("=") for part in feats.split("|"))
    values = {name: value for name, _, value in pairs if value}
    if not values:
        return MorphFeatures(0, 0, 0, 0, 0, 0, NO_TAG)
    flag_names = {"any"}
    for name, value in values.items():
        _, bracket, layer = name.partition("[")
        flag_names |= {name, bracket, bracket + layer}
        flag_names |= {f"{name}={single_value}" for single_value in value.split(",")}
    agreement_keys = [
        "".join(values.get(name, "") for name in group) for group in _AGREEMENT_FEATURES
    ]
    case, number, gender, person = (hash_text(value) if value else 0 for value in agreement_keys)
    flags = sum(1 << _BIT_BY_FEATS_FLAG[name] for name in flag_names if name in _BIT_BY_FEATS_FLAG)
    ext_pos = TAG_TO_ID.get(values.get("ExtPos", ""), NO_TAG)
    return MorphFeatures(hash_text(feats), case, number, gender, person, flags, ext_pos)
