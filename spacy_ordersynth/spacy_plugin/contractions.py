"""Converts between the annotation of a contraction's words and that of its single spaCy token."""

from collections.abc import Mapping, Sequence
from typing import Any

from ..corpus.cells import parse_feats, sort_feats


def _format_feats(features: Mapping[str, str]) -> str:
    return sort_feats("|".join(f"{name}={value}" for name, value in features.items())) or "_"


def merge_feats(word_feats: Sequence[str]) -> str:
    """Return the merged FEATS of a token. If its words disagree, the last word's value is used."""
    return _format_feats(parse_feats("|".join(word_feats)))


def merge_lemmas(word_lemmas: Sequence[str]) -> str:
    """Return the lemma of the token, which is `word_lemmas` with spaces between them."""
    return " ".join(word_lemmas).strip("_ ") or "_"


def _distribute_feats(word_feats: Sequence[str], token_feats: str, head_index: int) -> list[str]:
    """Return `word_feats`, changed so that they merge into `token_feats`."""
    expected = parse_feats(token_feats)
    features_by_word = [
        {name: value for name, value in parse_feats(cell).items() if name in expected}
        for cell in word_feats
    ]
    for name, value in expected.items():
        owners = (features for features in reversed(features_by_word) if name in features)
        owner = next(owners, features_by_word[head_index])
        owner[name] = value
    return list(map(_format_feats, features_by_word))


def apply_token_edits(
    word_cells: Mapping[str, Sequence[Any]], token_cells: Mapping[str, str]
) -> dict[str, list[Any]]:
    """Return the columns of a contraction's words, with the changes made to its token.

    Tags are assigned to the head word, which is the word nearest to the root. The lemma is
    assigned to the head word too, unless it has one part for each word. A feature is assigned to
    the last word that already has it, or else to the head word.

    Args:
        word_cells: The columns as they were parsed, in the format of `user_data.WORD_CELLS`.
        token_cells: The current value of each column on the token.
    """
    columns = {name: list(column) for name, column in word_cells.items()}
    head_index = columns["heads"].index(None)
    for name in ("upos", "xpos"):
        columns[name][head_index] = token_cells[name]
    if token_cells["lemmas"] != merge_lemmas(columns["lemmas"]):
        lemmas = token_cells["lemmas"].split()
        if len(lemmas) == len(columns["lemmas"]):
            columns["lemmas"] = lemmas
        else:
            columns["lemmas"][head_index] = token_cells["lemmas"]
    columns["feats"] = _distribute_feats(columns["feats"], token_cells["feats"], head_index)
    return columns
