"""The JSON view of a merge conflict. `page/core/types.js` declares its types."""

from typing import Any

from ..corpus.sentence import Sentence
from ..projects.merging.conflict_differences import (
    COMMENT,
    SENTENCE,
    ConflictComparison,
    Difference,
    StoredVersion,
    VersionWord,
)

_COLUMN_TITLES = {
    "FORM": "spelling", "UPOS": "tag", "HEAD": "head", "DEPREL": "relation", "LEMMA": "lemma",
    "XPOS": "XPOS", "FEATS": "features", SENTENCE: "whole sentence",
}  # fmt: skip


def _build_version_view(version: StoredVersion, comparison: ConflictComparison) -> dict[str, Any]:
    """Return the trees of `version`. Each cell that differs has the index of its difference."""
    indices_by_word: dict[VersionWord, dict[str, int]] = {}
    for index, (column, word_index, *_) in enumerate(comparison.differences):
        if word_index in version.words:
            indices_by_word.setdefault(version.words[word_index], {})[column.lower()] = index
    other_forms = [
        {form for sentence in other.sentences for form in sentence.forms}
        for other in comparison.versions
        if other.sentences
    ]
    trees = [
        [
            {
                "form": form,
                "upos": sentence.upos[word_index],
                "head": sentence.heads[word_index] if sentence.heads else -1,
                "deprel": sentence.deprels[word_index],
                "isUnshared": any(form not in forms for forms in other_forms),
                "differences": indices_by_word.get(VersionWord(sentence_index, word_index), {}),
            }
            for word_index, form in enumerate(sentence.forms)
        ]
        for sentence_index, sentence in enumerate(version.sentences)
    ]
    return {"people": version.people, "trees": trees}


def _format_value(difference: Difference, value: str | None, sentence: Sentence) -> str | None:
    if value == "_":
        return "(deleted)" if difference.column == SENTENCE else "(none)"
    if value is None or difference.column != "HEAD":
        return value
    return "(root)" if value == "0" else f"{sentence.forms[int(value) - 1]} ({value})"


def _build_difference_view(
    difference: Difference, comparison: ConflictComparison, sentence: Sentence
) -> dict[str, Any]:
    chosen = comparison.find_chosen_versions(difference)
    word_index = difference.word_index
    present_value = _format_value(difference, difference.present_value, sentence)
    return {
        "title": difference.key
        if difference.column in ("MISC", COMMENT)
        else _COLUMN_TITLES[difference.column],
        "wordId": None if word_index is None else word_index + 1,
        "form": "" if word_index is None else sentence.forms[word_index],
        "isWhole": difference.column == SENTENCE,
        "isSettled": difference.is_settled,
        "otherValue": present_value if difference.is_settled and not chosen else None,
        "values": [
            {
                "text": _format_value(difference, value, sentence),
                "author": comparison.describe_author(difference, index),
                "isChosen": index in chosen,
            }
            for index, value in enumerate(difference.values)
        ],
    }


def build_conflict_view(comparison: ConflictComparison, sentence: Sentence) -> dict[str, Any]:
    """Return the view of the conflict in `sentence`."""
    return {
        "description": comparison.conflict.description,
        "versions": [_build_version_view(version, comparison) for version in comparison.versions],
        "differences": [
            _build_difference_view(item, comparison, sentence) for item in comparison.differences
        ],
    }
