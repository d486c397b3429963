"""Runs of plain rows are read column by column, which must not change any result."""

import random

import pytest

from spacy_ordersynth import InputError, ReadSettings
from spacy_ordersynth.evidence.lexicon.index import fold_form
from spacy_ordersynth.evidence.lexicon.loading import load_dictionary
from spacy_ordersynth.formats.dictionaries import table

# For each column, its usual cells and its rare ones.
CELLS = {
    "form": (
        ["kewa", "Suna", "ΟΔΟΣ", "cafe\u0301", "l’a", "цIа", "ka-"],
        [
            "kewa²",
            "a, b",
            "a/b",
            "a;b",
            "a\xa0b",
            "# note",
            "‹1›",
            "de+el",
            "a\u200cb",
            "",
            "form",
            "\u0301",
            "ཀ་",
        ],
    ),
    "upos": (["NOUN", "verb", "adj"], ["", "?", "〃", "n; v", "phrase", "zzz", "#N/A"]),
    "unimorph": (["N;PL", "V;PST;ZZZ", "N;NOM;SG"], ["", "ZZZ", "_"]),
    "count": (["1", ""], ["a b"]),
    "lemma": (["kewa", "", "súna"], ["_", "kewa 2", "〃"]),
    "feats": (["", "Number=Plur|Case=Gen", "-"], ["_"]),
    "gloss": (["dog", "", "to run", "long " * 40 + "gloss"], ["two  spaces", "〃"]),
}


def load_table(path):
    dictionary = load_dictionary([path], ReadSettings(), read_text_sample=lambda: "kewa suna")
    return dictionary.form_rows, dictionary.reading_rows, dictionary.splits, dictionary.reports


@pytest.mark.parametrize("seed", range(12))
def test_a_random_table_is_read_as_it_is_row_by_row(seed, tmp_path, monkeypatch):
    rng = random.Random(seed)
    header = [name for name in CELLS if name != ("upos", "unimorph")[seed % 2]]
    rng.shuffle(header)
    rows = [[rng.choice(CELLS[name][rng.random() < 0.01]) for name in header] for _ in range(500)]
    path = tmp_path / "words.tsv"
    path.write_text("".join("\t".join(row) + "\n" for row in [header, *rows, header, *rows[:20]]))
    by_columns = load_table(path)
    monkeypatch.setattr(table, "_MIN_BATCH_ROWS", float("inf"))
    assert by_columns == load_table(path)
    keys_and_forms = (row.split("\t")[:2] for row in by_columns[0])
    assert all(key == fold_form(form or key) for key, form in keys_and_forms)


def test_invalid_feats_in_a_run_of_plain_rows_are_reported_with_their_line(tmp_path):
    path = tmp_path / "words.tsv"
    path.write_text("form\tupos\tfeats\n" + "kewa\tNOUN\tCase=Gen\n" * 20 + "suna\tNOUN\tplural\n")
    with pytest.raises(InputError, match="should have UD features") as error:
        load_table(path)
    assert error.value.line == 22
