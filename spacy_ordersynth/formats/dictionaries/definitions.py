"""Converts a dictionary's English definition to a gloss, or to the inflection that it describes."""

import re
from collections.abc import Iterable

from ...corpus.cells import sort_feats
from ..interlinear.gloss_labels import CANONICAL_LABELS, FEATS_BY_LABEL

# For each Leipzig label, the grammatical terms that definitions use for it.
_TERMS_BY_LABEL = {
    "1": "first.person|1st", "2": "second.person|2nd", "3": "third.person|3rd",
    "SG": "singular", "PL": "plural", "DU": "dual", "M": "masculine", "F": "feminine",
    "NOM": "nominative", "ACC": "accusative", "GEN": "genitive", "DAT": "dative",
    "ERG": "ergative", "LOC": "locative", "ABL": "ablative", "INS": "instrumental",
    "VOC": "vocative", "PST": "past|preterite", "PRS": "present", "FUT": "future",
    "PFV": "perfective|perfect|complete", "IPFV": "imperfective", "PROG": "progressive|continuous",
    "HAB": "habitual", "IND": "indicative", "IMP": "imperative", "SBJV": "subjunctive",
    "COND": "conditional", "INF": "infinitive", "PTCP": "participle", "PASS": "passive",
    "CMPR": "comparative", "SUPL": "superlative", "NEG": "negative|negation|negates",
    "COP": "copula|copular", "AUX": "auxiliary|modal", "REL": "relative", "REFL": "reflexive",
    "Q": "question", "DEF": "definite", "INDF": "indefinite", "DEM": "demonstrative",
    "POSS": "possessive", "FOC": "focus", "TOP": "topic", "EMPH": "emphatic|emphasis",
}  # fmt: skip
_TERM = re.compile(
    r"\b(?:" + "|".join(f"({names})" for names in _TERMS_BY_LABEL.values()) + r")\b", re.I
)
_LABELS = list(_TERMS_BY_LABEL)
_PARENTHETICAL = re.compile(r"\([^()]*\)?|\[[^\[\]]*\]?|\|\w+\{[^{}]*\}")
_FORM_OF = re.compile(r"([^,;:]+) of ([^\s,;.:]+)\s*\.?")
_ARTICLE = re.compile(r"^\s*[Aa]n? (?=\w)")
_MAX_PHRASE_WORDS = 3
_MAX_PHRASES = 3
_MAX_LABELS = 3
_METALINGUISTIC = re.compile(
    r"\b(?:of|used|marks|marker|particle|pronoun|article|form)\b.|.\bmarker"
)


def _find_labels(text: str) -> list[str]:
    matches = _TERM.finditer(text)
    return list(dict.fromkeys(_LABELS[(match.lastindex or 1) - 1] for match in matches))


def is_grammar_term(word: str) -> bool:
    """Return whether a lower-case `word` can affect the result of `convert_sense_to_gloss`."""
    if word in ("a", "an", "first", "second", "third", "person"):
        return True
    return bool(_TERM.fullmatch(word) or _METALINGUISTIC.match(f"{word} ") or word == "markers")


def convert_labels_to_feats(labels: Iterable[str]) -> str:
    """Return the FEATS for Leipzig `labels`, omitting any feature on which they conflict."""
    cells = (FEATS_BY_LABEL.get(CANONICAL_LABELS.get(label, label), "") for label in labels)
    features = {feature for cell in cells for feature in cell.split("|") if feature}
    names = [feature.partition("=")[0] for feature in features]
    unambiguous = (feature for feature, name in zip(features, names) if names.count(name) == 1)
    return sort_feats("|".join(unambiguous))


def parse_inflection(definition: str) -> tuple[str, str] | None:
    """Return the lemma and FEATS from a `definition` like `past plural of vera`, or None."""
    if " of " not in definition:
        return None
    match = _FORM_OF.fullmatch(_PARENTHETICAL.sub("", definition).rpartition(",")[2].strip())
    if not match:
        return None
    labels = _find_labels(match[1])
    if 2 * len(labels) < len(match[1].split()):
        return None
    return match[2], convert_labels_to_feats(labels)


def convert_sense_to_gloss(sense: str, may_be_function_word: bool) -> str:
    """Convert a definition to a gloss of its short phrases, such as `go.down,subside`.

    Args:
        sense: A definition, or a gloss, which is returned unchanged.
        may_be_function_word: If true, a definition that only describes the word yields labels, such
            as `PST` for `Used to form the past tense`.

    Returns:
        The gloss, which may be empty.
    """
    parts = re.split(r"[;,:]|\.\s|\.$", _PARENTHETICAL.sub(" ", sense).replace("|", " "))
    phrases = (
        _ARTICLE.sub("", part).split()
        for part in parts
        if not _METALINGUISTIC.search(part.strip().lower())
    )
    short_phrases = [words for words in phrases if 0 < len(words) <= _MAX_PHRASE_WORDS][
        :_MAX_PHRASES
    ]
    labels = _find_labels(sense)[:_MAX_LABELS] if may_be_function_word else []
    if not short_phrases or "AUX" in labels:
        return ".".join(labels)
    return ",".join(".".join(words) for words in short_phrases)
