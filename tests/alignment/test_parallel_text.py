"""Tests reading parallel text. Links are one to one, so a projected tag shows a word's index."""

import json
import random

import pytest
from support import build_tree, format_conllu, run_ordersynth

import spacy_ordersynth as api
from spacy_ordersynth import InputError, ProjectSettings, ReadSettings, TokenSettings
from spacy_ordersynth.alignment.links import LinkFile, read_links
from spacy_ordersynth.alignment.parallel_text import BitextSideReader
from spacy_ordersynth.api.inputs.parallel_text import read_parallel_text
from spacy_ordersynth.formats.conllu.reader import DEFAULT_READ_SETTINGS
from spacy_ordersynth.formats.conllu.validation import Requirement
from spacy_ordersynth.formats.text.text_file import TextFile

SOURCE = [
    build_tree("Owls/NOUN/2/nsubj hunt/VERB/0/root mice/NOUN/2/obj ./PUNCT/2/punct"),
    build_tree("We/PRON/2/nsubj own/VERB/0/root many/NUM/4/nummod hens/NOUN/2/obj ./PUNCT/2/punct"),
]
ENGLISH = [" ".join(sentence.forms) for sentence in SOURCE]
GERMAN = ["Eulen jagen Mäuse .", "Wir besitzen 2\xa0000 Hennen ."]
LINKS = "0-0 1-1 2-2 3-3\n0-0 1-1 2-2 3-3 4-4\n"


@pytest.fixture
def project(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "en.conllu").write_text(format_conllu(SOURCE))

    def run_projection(text, links=LINKS, **read_options):
        (tmp_path / "de.txt").write_bytes(text.encode())
        (tmp_path / "links").write_text(links)
        source, settings = api.ProjectionSource("en.conllu", "links"), ProjectSettings(partial=True)
        api.project(source, "de.txt", settings, reading=ReadSettings(**read_options)).write("out")
        return list(TextFile("out", Requirement.TAGS_AND_PARTIAL_HEADS, ReadSettings()))

    return run_projection


def format_lines(template):
    return "".join(
        template.format(n=n, en=e, de=d) for n, (e, d) in enumerate(zip(ENGLISH, GERMAN))
    )


@pytest.mark.parametrize(
    "template",
    [
        "{de}\n",
        "1900100{n}\t{de}\n",
        "{en} ||| {de}\n",
        "{en}\t{de}\n",
        "{de}\t{en}\n",
        "v{n}\t{en}\t{de}\n",
        "{de} \r \n",
    ],
)
def test_links_index_the_target_words_in_every_line_format(project, template):
    trees = project(format_lines(template))
    assert [list(sentence.forms) for sentence in trees] == [line.split(" ") for line in GERMAN]
    assert [(s.upos, s.heads) for s in trees] == [(list(s.upos), s.heads) for s in SOURCE]
    if "{n}" in template:
        assert trees[1].get_comment("sent_id") == template.partition("\t")[0].format(n=1)


def test_sure_links_override_possible_links(project):
    assert (
        project(format_lines("{de}\n"), "0-0 1-1 2p2 3-3 0p1 1?0\n0-0\n")[0].heads
        == SOURCE[0].heads
    )


def test_unknown_tag_raises_an_error_with_the_tag(project):
    text = "Eulen/NN jagen/VERB Mäuse/NOUN ./PUNCT\nWir/PRON a/VERB b/NUM c/NOUN ./PUNCT\n"
    with pytest.raises(InputError, match=r"de\.txt:1: 'NN'"):
        project(text)


def test_an_empty_last_line_is_a_pair_only_if_the_other_side_has_one(project):
    with pytest.raises(InputError, match=r"de\.txt:2: the line is empty"):
        project(GERMAN[0] + "\n\n")
    assert len(project(GERMAN[0] + "\n\n", on_error="skip")) == 1
    assert len(project(format_lines("{de}\n") + "\n\n")) == 2


@pytest.mark.parametrize("key", ["text_en", "english", "text[eng]", None])
def test_one_file_may_hold_both_sides(tmp_path, key):
    text = format_lines("{en} ||| {de}\n")
    if key:
        rows = [" ".join(f"{word}/X/0/_" for word in line.split(" ")) for line in GERMAN]
        blocks = (format_conllu([build_tree(row.replace("\xa0", ""))]) for row in rows)
        text = "".join(f"# text_fr = Non\n# {key} = {en}\n{b}" for en, b in zip(ENGLISH, blocks))
    (path := tmp_path / "both").write_text(text)
    source, target = read_parallel_text(path, None, TokenSettings(), ReadSettings())
    assert [" ".join(sentence.forms) for sentence in source.sentences] == ENGLISH
    assert target.sentences[0].forms == GERMAN[0].split()


def test_a_file_with_one_side_cannot_be_aligned_alone(tmp_path):
    (path := tmp_path / "de.txt").write_text(format_lines("{de}\n"))
    with pytest.raises(InputError, match="only one side"):
        api.align(path)


def test_link_metadata_version_1_selects_the_old_tokenization(project, tmp_path):
    """In version 1, a no-break space split a word."""
    metadata = {
        "format_version": 1,
        "links": "9671ee78ec7421fc",
        "source": {"tokenizer": None, "lengths": "b115b0ebaaacfbe7"},
        "target": {"tokenizer": "spaces", "lengths": "5960c5d1b77ad8a5"},
    }
    (tmp_path / "links.json").write_text(json.dumps(metadata))
    trees = project(format_lines("{de}\n"), "0-0 1-1 2-2 3-3\n0-0 1-1 2-2 3-4 4-5\n")
    assert trees[1].forms == GERMAN[1].split() and trees[1].upos[4] == "NOUN"


def test_align_warns_of_a_line_that_is_too_long_for_it(tmp_path):
    (path := tmp_path / "both.txt").write_text(
        format_lines("{en}\t{de}\n") + "so " * 1024 + "\tja doch\n"
    )
    result = run_ordersynth("align", path)
    assert "both.txt:3: eflomal aligns sentences of up to 1,023 words" in result.err
    assert result.out.count("\n") == 3 and result.out.endswith("\n\n")


def test_misaligned_files_log_a_warning_with_the_line(tmp_path, caplog):
    lengths = random.Random(0).choices(range(2, 20), k=451)
    source, target = tmp_path / "source", tmp_path / "target"

    def collect_warnings(target_lengths):
        source.write_text("".join("a " * length + ".\n" for length in lengths[:-1]))
        target.write_text("".join("bb " * length + ".\n" for length in target_lengths))
        caplog.clear()
        read_parallel_text(source, target, TokenSettings(), ReadSettings())
        return caplog.text

    assert "lengths do not match" not in collect_warnings(lengths[:-1])
    assert "source:151: from about this line" in collect_warnings(lengths[:150] + lengths[151:])


def test_links_may_be_numbered_as_simalign_writes_them(tmp_path):
    (path := tmp_path / "links").write_text("0\t0-0 1-2\n1\t\n2\t1-1\n")
    assert read_links(path) == [[(0, 0), (1, 2)], [], [(1, 1)]]
    path.write_text("0\t0-0\n2\t1-1\n")
    with pytest.raises(InputError, match="links:2: the line has the number 2"):
        read_links(path)


def test_link_metadata_version_2_selects_the_old_tokenization(tmp_path):
    (path := tmp_path / "text").write_text("a\u2003b \u200f c\n")
    for version in (2, 3, None):
        link_file = LinkFile("", [], {"format_version": version})
        tokenization = link_file.get_tokenization("source", "spaces")
        reader = BitextSideReader(Requirement.WORDS, DEFAULT_READ_SETTINGS, tokenization)
        (sentence,) = reader.read_side(path).sentences
        assert len(sentence) == 3 and (sentence.forms[0] == "a") == (version != 2)
