"""Tests of which gold sentences replace sentences of the text, and of how they are merged."""

import unicodedata
import zipfile

import pytest
from support import (
    TINY_NETWORK_PATH,
    expand_conllu_rows,
    find_validator_errors,
    parse_conllu,
    remove_draft_records,
    run_command,
    run_ordersynth,
)

from spacy_ordersynth.corpus.sentence import get_misc_value

TWO_SENTENCES = "Beno tiru galo.\nLusi tiru pano.\n"


def format_tree(words, sent_id="1", comments="", relation="obj:mine"):
    """Return a tree rooted in its second word. `relation` identifies the tree in the output."""
    lines = [f"# sent_id = {sent_id}"] if sent_id else []
    lines += comments.splitlines()
    for word_id, form in enumerate(words.split(), 1):
        if word_id == 2:
            tag, arc = "VERB", "0 root"
        elif form in ".!":
            tag, arc = "PUNCT", "2 punct"
        else:
            tag, arc = "NOUN", f"2 {relation}"
        lines.append(f"{word_id} {form} _ {tag} _ _ {arc}")
    return expand_conllu_rows("\n".join(lines))


@pytest.fixture
def run_draft(tmp_path):
    def run(text, *golds, expect_success=True):
        (tmp_path / "text").write_text(text)
        options = []
        for index, gold in enumerate(golds):
            is_path = "\n" not in gold
            if not is_path:
                (tmp_path / f"gold{index}").write_text(gold)
            options += ["--gold", gold if is_path else f"gold{index}"]
        command = ["draft", "text", *options, "--network", TINY_NETWORK_PATH]
        process = run_ordersynth(*command, cwd=tmp_path, expect_success=expect_success)
        if expect_success:
            (tmp_path / "out").write_text(process.out)
            assert not find_validator_errors(tmp_path / "out", level=2)
            process.trees = parse_conllu(process.out)
            process.gold_trees = [
                s for s in process.trees if s.get_comment("draft_predicted") == "none"
            ]
        return process

    return run


@pytest.mark.slow
@pytest.mark.short_training
@pytest.mark.parametrize("sent_id", ["1", "far-9", ""])
@pytest.mark.parametrize(
    ("text", "gold"),
    [
        (unicodedata.normalize("NFD", "Ané rọ̀ kilé."), "Ané rọ̀ kilé ."),
        ("Ané rọ̀ kilé.", unicodedata.normalize("NFD", "Ané rọ̀ kilé .")),
        ("Ane ro kile.", "Ané rọ̀ kilé ."),
        ("Ana d’ela kilu.", "Ana d'ela kilu ."),
        ("Ana “mosa” kilu!", "ana mosa kilu"),
        ("Ana mossa kilu.", "Ana mosa kilu ."),
        ("Ana mosa kiluni.", "Ana mos -a kilu -ni ."),
        ("Ana mósa. Kilu deno.", "Ana mosa . Kilu deno ."),
    ],
)
def test_gold_matches_despite_small_spelling_differences(run_draft, text, gold, sent_id):
    process = run_draft(f"{text} {TWO_SENTENCES}".replace("\n", " "), format_tree(gold, sent_id))
    assert [list(s.forms) for s in process.gold_trees] == [
        unicodedata.normalize("NFC", gold).split()
    ]
    assert len(process.trees) == 3


def test_a_near_match_is_reported_and_keeps_the_texts_spelling(run_draft):
    process = run_draft("Ana mossa kilu.\n" + TWO_SENTENCES, format_tree("Ana mosa kilu ."))
    assert "1 differs slightly" in process.err and "gold0:1" in process.err
    assert process.trees[0].get_comment("original_text") == "Ana mossa kilu."


def test_minimal_pair_is_not_a_near_match(run_draft):
    process = run_draft("Ana mósa kilu.\nAna mòsa kilu.\n", format_tree("Ana mòsa kilu ."))
    assert [s.forms[1] for s in process.trees] == [
        "mósa",
        "mòsa",
    ] and process.gold_trees == process.trees[1:]


def test_gold_from_another_text_replaces_nothing_and_is_counted(run_draft):
    words = ["Beno tiru gala .", "Wu zhe fa .", "Okko mimi sarra ."]
    process = run_draft(
        TWO_SENTENCES, "".join(format_tree(forms, f"x{index}") for index, forms in enumerate(words))
    )
    assert not process.gold_trees and "3 gold sentences that the text lacks" in process.err


@pytest.mark.parametrize(
    ("first", "second", "winner"),
    [
        ({}, {}, 1),
        ({}, {"sent_id": "7"}, 1),
        ({"comments": "# user_id = ada"}, {"comments": "# user_id = parser"}, 0),
        ({"comments": "# timestamp = 9"}, {"comments": "# timestamp = 3"}, 0),
    ],
)
def test_only_the_highest_priority_tree_is_learned_and_written(run_draft, first, second, winner):
    versions = [
        format_tree("Beno tiru galo .", relation=f"nmod:v{'ab'[index]}", **options)
        for index, options in enumerate([first, second])
    ]
    process = run_draft(TWO_SENTENCES, *versions)
    assert (
        f"nmod:v{'ab'[winner]}" in process.trees[0].deprels
        and f"v{'ba'[winner]}\t" not in process.out
    )
    assert f"gold{1 - winner}:1 and gold{winner}:1 are two trees" in process.err


def test_later_gold_may_respell_or_join_earlier_gold(run_draft):
    earlier = format_tree("Beno tiru galo .") + format_tree("Lusi tiru pano .", "2")
    assert (
        run_draft(TWO_SENTENCES, earlier, format_tree("Beno tiru gallo .")).trees[0].forms[2]
        == "gallo"
    )
    assert (
        len(
            run_draft(
                TWO_SENTENCES, earlier, format_tree("Beno tiru galo . Lusi tiru pano .")
            ).trees
        )
        == 1
    )


def format_utterance(sent_id, speaker, start):
    return expand_conllu_rows(f"""
        # sent_id = {sent_id}
        # speaker = {speaker}
        # text = oho ya
        1 oho oh INTJ _ _ _ _ _ AlignBegin={start}|Gloss=oh
        2 ya _ VERB _ _ _ _ _ Gloss=yes
    """)


def test_repeated_sentence_gets_the_tree_but_keeps_its_own_metadata(run_draft):
    gold = expand_conllu_rows("""
        # sent_id = b
        # speaker = Bo
        # note = laughing
        # text = ohoya
        1 oho _ INTJ _ _ 2 discourse:mine _ AlignBegin=50|SpaceAfter=No
        2 ya _ VERB _ _ 0 root
    """)
    repeated, annotated = run_draft(
        format_utterance("a", "Al", 10) + format_utterance("b", "Bo", 50), gold
    ).trees
    assert repeated.deprels == annotated.deprels == ["discourse:mine", "root"]
    assert annotated.misc == ["AlignBegin=50|Gloss=oh|SpaceAfter=No", "Gloss=yes"]
    assert annotated.lemmas[0] == "oh"
    assert (repeated.get_comment("speaker"), repeated.get_comment("note")) == ("Al", None)
    assert get_misc_value(repeated.misc[0], "AlignBegin") == "10"


def test_speech_without_punctuation_may_be_joined_and_split(run_draft):
    gold = format_tree("ana mosa =ni") + format_tree("beno tiru na galo", "2")
    process = run_draft("ana mosa=ni\nbeno tiru\nna galo\nlusi tiru\n", gold)
    assert [len(s) for s in process.trees] == [3, 4, 2] and len(process.gold_trees) == 2


@pytest.mark.slow
def test_gold_may_be_several_files_a_directory_or_an_archive(run_draft, tmp_path):
    trees = [format_tree("Beno tiru galo ."), format_tree("Lusi tiru pano .", "2")]
    (tmp_path / "all").mkdir()
    with zipfile.ZipFile(tmp_path / "export.zip", "w") as archive:
        archive.writestr("parser/a.conllu", format_tree("Beno tiru galo .", relation="dep"))
        archive.writestr("__MACOSX/._a.conllu", "\0")
        for file_name, text in zip(("a.conllu", "b.conllu"), trees):
            (tmp_path / "all" / file_name).write_text(text)
            archive.writestr(f"ada/{file_name}", text)
    expected = run_draft(TWO_SENTENCES, *trees)
    assert len(expected.gold_trees) == 2
    for gold in ("all", "export.zip"):
        assert remove_draft_records(run_draft(TWO_SENTENCES, gold).out) == remove_draft_records(
            expected.out
        )
    (tmp_path / "cut.zip").write_bytes((tmp_path / "export.zip").read_bytes()[:90])
    assert (
        "cannot read the zip archive"
        in run_draft(TWO_SENTENCES, "cut.zip", expect_success=False).err
    )


@pytest.mark.parametrize(
    "comment", ["# text = Beno", "#\xa0text\xa0=\xa0Beno\xa0tiru\xa0galo\xa0.", "# text ="]
)
def test_exactly_one_text_comment_is_written_and_matches_the_forms(run_draft, comment):
    process = run_draft(TWO_SENTENCES, format_tree("Beno tiru galo .", comments=comment))
    assert [line for line in process.trees[0].comments if "text" in line] == [
        "# text = Beno tiru galo."
    ]


GOLD_WITH_DEPS = expand_conllu_rows("""
    # sent_id = a
    # text = oho ya
    1 oho _ INTJ _ _ 2 discourse 2:discourse|2.1:dep
    2 ya _ VERB _ _ 0 root 0:root
    2.1 ya _ VERB _ _ _ _ 2:conj
""")
UNPARSED_SENTENCE = expand_conllu_rows("# sent_id = z\n# text = mo ti\n1 mo _ NOUN\n2 ti _ VERB")


def test_deps_are_written_for_all_sentences_or_none(run_draft):
    with_gold_deps = run_draft(
        format_utterance("a", "Al", 1) + UNPARSED_SENTENCE, GOLD_WITH_DEPS
    ).trees
    assert with_gold_deps[0].empty_nodes and "0:root" in with_gold_deps[1].deps
    enhanced = GOLD_WITH_DEPS + GOLD_WITH_DEPS.replace("oho", "aha").replace("= a\n", "= z\n")
    assert run_draft(enhanced, format_tree("oho ya", "a")).trees[0].deps == ["2:obj:mine", "0:root"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "gold", [GOLD_WITH_DEPS, format_tree("oh -o ya", "a"), format_tree("ohho ya", "a")]
)
def test_udapi_block_output_equals_cli_output(run_draft, tmp_path, gold):
    text = format_utterance("a", "Al", 1) + UNPARSED_SENTENCE
    expected = run_draft(text, gold).out
    block = ["ordersynth.Draft", "gold=gold0", f"network={TINY_NETWORK_PATH}"]
    assert run_command("udapy", "-s", *block, stdin=text.encode(), cwd=tmp_path).out == expected
    assert "none" in expected and "none" not in remove_draft_records(expected)


def test_sud_relations_raise_an_error_that_names_sud(run_draft):
    gold = format_tree("Beno tiru galo .", relation="comp:obj")
    assert "SUD" in run_draft(TWO_SENTENCES, gold, expect_success=False).err
