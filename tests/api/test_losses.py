"""Each loss is a warning, so `-q` shows it."""

import shutil

import pytest
import spacy
from spacy.tokens import DocBin
from support import (
    EDGE_CASES_PATH,
    JAPANESE_PATH,
    REPOSITORY_ROOT,
    expand_conllu_rows,
    parse_conllu,
    run_command,
    run_ordersynth,
)

import spacy_ordersynth as api
from spacy_ordersynth.pipeline.request import DraftRequest

RICH_SENTENCE = expand_conllu_rows("""
    # genre = fiction
    # text = Vengo del mar
    1 Vengo venir VERB _ _ 0 root 0:root NER=O
    2-3 del
    2 de de ADP _ _ 4 case 4:case NER=O
    3 el el DET _ _ 4 det 4:det NER=O
    4 mar mar NOUN _ _ 1 obl 1:obl NER=B-LOC|Gloss=sea
""")


@pytest.fixture
def source(tmp_path):
    (path := tmp_path / "source.conllu").write_text(RICH_SENTENCE * 5)
    return path


@pytest.mark.slow
def test_quiet_permute_counts_split_tokens_and_is_silent_without_a_loss(source):
    result = run_ordersynth("-q", "permute", source, "--like", "ja")
    split_count = 5 - sum(len(sentence.multiword_tokens) for sentence in parse_conllu(result.out))
    assert result.err == f"warning: reordering: multiword tokens split: {split_count}.\n"
    assert run_ordersynth("-q", "permute", source, "--like", "ja", "--level", 0).err == ""


@pytest.mark.slow
def test_the_python_api_warns_once_the_stream_is_consumed(source, caplog):
    for source_input in (source, list(api.read(source))):
        caplog.clear()
        list(api.permute(source_input, api.like("ja")))
        assert caplog.text.count("multiword tokens split") == 1


def test_quiet_permute_reports_tokens_and_mentions_of_gum(data, tmp_path):
    gum = min((data / "ud-extra").rglob("en_gum*.conllu"))
    error = run_ordersynth("-q", "permute", gum, "--like", "ja", "-o", tmp_path / "out.conllu").err
    assert "multiword tokens split: " in error and "mentions removed: " in error


@pytest.mark.slow
def test_the_block_warns(source):
    error = run_command("udapy", "ordersynth.Permute", "like=ja", stdin=source.read_bytes()).err
    assert any("WARNING" in line and "tokens split" in line for line in error.splitlines())


@pytest.mark.slow
def test_thinning_and_mixing_report_what_they_remove(source):
    options = ["--target", JAPANESE_PATH, "--method", "paper", "--steps", 0]
    assert "DEPS cells removed: 20" in run_ordersynth("-q", "synth", source, *options, "--thin").err
    other = shutil.copy(source, source.with_name("other.conllu"))
    result = run_ordersynth("-q", "synth", source, other, *options)
    assert f"DEPS cells removed: {4 * len(parse_conllu(result.out))}" in result.err


def test_docbin_output_reports_unsupported_annotation(source, caplog):
    api.read(source).write(source.with_suffix(".spacy"))
    expected = "DEPS cells removed: 20; MISC attributes removed: 5; comments removed: 5; "
    assert expected + "multiword tokens split: 5." in caplog.text
    api.read(EDGE_CASES_PATH).write(source.with_suffix(".spacy"))
    assert "empty nodes removed" in caplog.text


def test_a_docbin_keeps_sentences_without_trees(tmp_path):
    api.read(JAPANESE_PATH, trees=False).write(path := tmp_path / "tagged.spacy")
    docs = DocBin().from_disk(path).get_docs(spacy.Vocab())
    expected = [
        [token["upos"] for token in tokens] for tokens in api.read(JAPANESE_PATH, trees=False)
    ]
    assert [[token.pos_ for token in doc] for doc in docs] == expected


def test_glossed_text_warns_of_unread_files_and_omitted_sentences(tmp_path, caplog):
    flex = (REPOSITORY_ROOT / "examples" / "river.flextext").read_text()
    orphan = '<phrase><item type="gls" lang="en">It has no text.</item></phrase></phrases>'
    (tmp_path / "river.flextext").write_text(flex.replace("</phrases>", orphan, 1))
    (tmp_path / "story.txt").write_text("A text with no glosses.\n")
    shutil.copy(tmp_path / "story.txt", tmp_path / "README.txt")
    DraftRequest(tmp_path).prepare()
    warnings = "\n".join(
        record.getMessage() for record in caplog.records if record.levelname == "WARNING"
    )
    assert "were not read: story.txt." in warnings and "Left out: " in warnings
