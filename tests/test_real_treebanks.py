"""Reorders every available real treebank, and the UD validator's test cases."""

import os
from collections import Counter
from pathlib import Path

import pytest
from support import find_validator_errors, format_conllu, parse_conllu
from udapi.core.document import Document

import spacy_ordersynth
from spacy_ordersynth import InputError
from spacy_ordersynth.corpus.sampling import sample_sentences
from spacy_ordersynth.corpus.sentence import get_misc_value
from spacy_ordersynth.formats.conllu.reader import read_treebank
from spacy_ordersynth.reordering.file_permuter import permute_files
from spacy_ordersynth.reordering.permuter import Permuter, permute_sentences
from spacy_ordersynth.reordering.settings import PermuteSettings

DATA_DIRECTORY = Path(os.environ.get("ORDERSYNTH_DATA") or "no data").resolve()


def parametrize_files(*patterns):
    paths = sorted(path for pattern in patterns for path in DATA_DIRECTORY.glob(pattern))
    return pytest.mark.parametrize(
        "path", paths, ids=lambda path: f"{path.parent.name}/{path.name}"
    )


def create_permuter(like="ja", **settings):
    return Permuter(spacy_ordersynth.like(like), PermuteSettings(original_ids=True, **settings))


def list_rows_by_original_id(sentence):
    ids = ["0"] + [get_misc_value(m, "OrigId") or str(i) for i, m in enumerate(sentence.misc, 1)]
    heads = [ids[head] for head in sentence.heads]
    columns = sentence.forms, sentence.lemmas, sentence.upos, sentence.xpos, sentence.feats
    return sorted(zip(ids[1:], *columns, heads, sentence.deprels))


@pytest.mark.slow
@parametrize_files("ud/*/*.conllu", "ud-extra/*/*.conllu")
def test_reordering_keeps_every_word_and_adds_no_validation_error(path, tmp_path):
    """The validator is slow, so it sees a sample here; benchmarks/validity.py shows it all."""
    source = list(read_treebank(path))
    permuter = create_permuter("ja" if len(source) % 2 else "gd")
    result = [drawn.sentence for drawn in permute_sentences(source, permuter, Counter())]
    assert list(map(list_rows_by_original_id, result)) == list(
        map(list_rows_by_original_id, source)
    )
    for name, sentences in (("before", source), ("after", result)):
        (tmp_path / name).write_text(format_conllu(sample_sentences(sentences, 1000)))
    errors = find_validator_errors(tmp_path / "after")
    assert not errors or errors <= find_validator_errors(tmp_path / "before")


def test_gum_keeps_all_mentions_except_those_reported_as_removed(data, tmp_path):
    def count_mentions(path):
        return Counter(
            (m.entity.eid_or_grp, m.head.root.sent_id, *sorted(word.form for word in m.words))
            for m in Document(str(path)).coref_mentions
        )

    source = data / "ud-extra/UD_English-GUM/en_gum-ud-dev.conllu"
    counts = Counter()
    (path := tmp_path / "out.conllu").write_bytes(
        b"".join(permute_files([source], create_permuter(), counts))
    )
    before, after = count_mentions(source), count_mentions(path)
    assert after <= before
    assert 0 < (before - after).total() == counts["mentions removed"] < 0.1 * before.total()


@parametrize_files("ud-format-cases/*/*.conllu")
def test_a_valid_case_passes_and_an_invalid_one_is_read_or_rejected_with_a_location(path, tmp_path):
    try:
        output = b"".join(permute_files([path], create_permuter(), Counter())).decode()
    except InputError as error:
        assert path.parent.name != "valid" and error.line and error.path == str(path)
        return
    rows = [line.split("\t") for line in path.read_text().split("\n")]
    forms = Counter(row[1] for row in rows if row[0].isdigit())
    assert Counter(form for sentence in parse_conllu(output) for form in sentence.forms) == forms
    if path.parent.name == "valid":
        (result := tmp_path / "out.conllu").write_text(output)
        assert find_validator_errors(result) <= find_validator_errors(path)
