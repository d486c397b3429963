"""The annotation that a pipeline sets on a Doc, and customization of its tokenizer."""

import json

import pytest
import spacy
from spacy.attrs import NORM, ORTH
from spacy.tokens import Doc
from support import find_validator_errors, parse_conllu

from spacy_ordersynth import InputError
from spacy_ordersynth.corpus.sentence import get_misc_value
from spacy_ordersynth.spacy_plugin import conllu_export
from spacy_ordersynth.spacy_plugin.noun_chunks import noun_chunks

COLUMNS = ("forms", "lemmas", "upos", "feats", "heads", "deprels")


@pytest.mark.slow
def test_to_conllu_matches_the_draft_including_multiword_tokens(spanish_directory, tmp_path):
    nlp = spacy.load(spanish_directory / "nlp")
    doc = nlp((spanish_directory / "text.txt").read_text())
    doc = Doc(nlp.vocab).from_bytes(doc.to_bytes())
    (path := tmp_path / "doc.conllu").write_text(doc._.to_conllu("a"))
    assert not find_validator_errors(path, level=2)
    exported = parse_conllu(path.read_text())
    drafted = parse_conllu((spanish_directory / "draft.conllu").read_text())
    pairs = [pair for pair in zip(exported, drafted, strict=True) if "HeadProb" in pair[1].misc[0]]
    for written, expected in pairs:
        assert [getattr(written, c) for c in COLUMNS] == [getattr(expected, c) for c in COLUMNS]
        assert written.multiword_tokens == expected.multiword_tokens
        assert written.get_comment("text") == expected.get_comment("text")
    assert {"del", "tazas"} <= {row[1] for written, _ in pairs for row in written.multiword_tokens}

    span, drafted_sentence = next(
        (span, tree)
        for span, tree in zip(doc.sents, drafted)
        if "HeadProb" in tree.misc[0] and not tree.multiword_tokens
    )
    for token, misc in zip(span, drafted_sentence.misc, strict=True):
        assert f"{token._.head_prob:.2f}" == get_misc_value(misc, "HeadProb")
        assert f"{token._.tag_prob:.2f}" == get_misc_value(misc, "TagProb")


@pytest.mark.slow
def test_to_conllu_is_valid_with_invisible_characters_and_unsorted_features(
    spanish_directory, tmp_path
):
    nlp = spacy.load(spanish_directory / "nlp")
    doc = nlp("Dos \u200b panes \u200e\ncaen.")
    doc[0].set_morph("Number=Plur|NumType=Card")
    (path := tmp_path / "doc.conllu").write_text(doc._.to_conllu())
    assert not find_validator_errors(path, level=2)
    forms = [form for sentence in parse_conllu(path.read_text()) for form in sentence.forms]
    assert forms == ["Dos", "panes", "caen", "."]
    assert not list(nlp(" \n").noun_chunks)


@pytest.mark.slow
def test_terminal_color_codes_stay_in_the_doc_and_are_no_words(spanish_directory):
    text = "Dos \x1b[32mpanes\x1b[0m caen."
    doc = spacy.load(spanish_directory / "nlp")(text)
    (sentence,) = parse_conllu(doc._.to_conllu())
    assert doc.text == text and list(sentence.forms) == ["Dos", "panes", "caen", "."]


@pytest.mark.parametrize(
    ("heads", "written"), [([1, 3, 3, 3], [3, 3, 0]), ([1, 1, 1, 2], [0, 1, 2])]
)
def test_to_conllu_replaces_a_whitespace_head_with_a_word(heads, written):
    nlp = spacy.blank("xx")
    nlp.add_pipe("ordersynth_tagger")  # It registers the extensions.
    deps = ["ROOT" if head == token else "obj" for token, head in enumerate(heads)]
    doc = Doc(nlp.vocab, ["a", "\xa0", "b", "c"], pos=["X"] * 4, heads=heads, deps=deps)
    assert list(parse_conllu(doc._.to_conllu())[0].heads) == written


def test_contraction_edits_propagate_to_its_words(spanish_directory):
    doc = spacy.load(spanish_directory / "nlp")("Llueve. Las tazas del pueblo caen.")
    token = doc[5]
    token.pos_, token.lemma_ = "X", "uno dos"
    token.set_morph("Polite=Form")
    written = parse_conllu(doc._.to_conllu())[1]
    assert written.forms[3:5] == ["de", "el"] and written.lemmas[3:5] == ["uno", "dos"]
    assert written.upos[3:5] == ["X", "DET"] and written.feats[3:5] == ["Polite=Form", "_"]
    assert [(word["id"], word["lemma"]) for word in token._.mwt_words] == [(4, "uno"), (5, "dos")]


def test_mwt_words_reads_only_the_sentence_of_its_token(spanish_directory, monkeypatch):
    doc = spacy.load(spanish_directory / "nlp")("Las tazas del pueblo caen. " * 20)
    token_counts = []
    read_sentences = conllu_export.read_token_sentences
    monkeypatch.setattr(
        conllu_export,
        "read_token_sentences",
        lambda d: token_counts.append(len(d)) or read_sentences(d),
    )
    assert sum(bool(token._.mwt_words) for token in doc) == 60
    assert max(token_counts) == len(doc) / 20


@pytest.mark.slow
def test_a_token_lists_the_words_of_its_multiword_token(spanish_directory):
    doc = spacy.load(spanish_directory / "nlp")("Las tazas del pueblo caen.")
    words = [[word["form"] for word in token._.mwt_words] for token in doc[:5]]
    assert words == [[], ["taza", "s"], ["taza", "s"], ["de", "el"], []]
    assert [(word["upos"], word["head"]) for word in doc[3]._.mwt_words] == [("ADP", 6), ("DET", 6)]
    assert "pueblo" in [chunk.root.text for chunk in doc.noun_chunks]


@pytest.mark.parametrize(
    ("tree", "chunks"),
    [
        (
            "her/PRON/3/nmod:poss very/ADV/2/advmod old/ADJ/3/amod goat/NOUN/4/nsubj "
            "ate/VERB/4/ROOT in/ADP/7/case the/DET/7/det barn/NOUN/4/obl and/CCONJ/10/cc "
            "a/DET/10/det yard/NOUN/7/conj",
            ["her very old goat", "the barn", "a yard"],
        ),
        (
            "Mori/PROPN/4/nmod san/NOUN/0/flat no/ADP/0/case kuroi/ADJ/4/amod neko/NOUN/8/nsubj "
            "ni/NUM/4/nummod hiki/NOUN/5/clf ga/ADP/4/case neru/VERB/8/ROOT",
            ["Mori san", "kuroi neko ni hiki"],
        ),
        ("big/ADJ/2/amod ran/VERB/1/ROOT dog/NOUN/1/nsubj", ["dog"]),
    ],
)
def test_noun_chunks_include_modifiers_on_both_sides_and_exclude_adpositions(tree, chunks):
    words, pos, heads, deps = map(list, zip(*(word.split("/") for word in tree.split())))
    doc = Doc(spacy.blank("xx").vocab, words, pos=pos, heads=list(map(int, heads)), deps=deps)
    assert [doc[start:end].text for start, end, _ in noun_chunks(doc)] == chunks


@pytest.mark.slow
def test_special_cases_and_rules_are_explained_and_saved(spanish_directory, tmp_path):
    nlp = spacy.load(spanish_directory / "nlp")
    nlp.tokenizer.add_special_case("dímelo", [{ORTH: "dí", NORM: "di"}, {"ORTH": "melo"}])
    nlp.tokenizer.add_special_case("a/b", [{ORTH: "a/b"}])
    (rules := tmp_path / "more.txt").write_text("\nform=vete => split=ve+te\n")
    nlp.tokenizer.add_rules(rules)
    with pytest.raises(InputError, match="must concatenate"):
        nlp.tokenizer.add_special_case("al", [{ORTH: "a"}, {ORTH: "el"}])
    nlp.to_disk(tmp_path / "nlp")
    nlp = spacy.load(tmp_path / "nlp")
    text = "(dímelo) redímelo a/b vete"
    assert nlp.tokenizer.explain(text) == [
        *[("GENERAL", "("), ("SPECIAL", "dí"), ("SPECIAL", "melo"), ("GENERAL", ")")],
        *[("GENERAL", "redímelo"), ("SPECIAL", "a/b")],
        *[("RULE more.txt:2", "ve"), ("RULE more.txt:2", "te")],
    ]
    assert [token.text for token in nlp(text)] == [t for _, t in nlp.tokenizer.explain(text)]
    assert nlp(text)[1].norm_ == "di"


@pytest.mark.slow
def test_a_saved_pipeline_states_its_accuracy_labels_sources_and_credits(spanish_directory):
    meta = json.loads((spanish_directory / "nlp" / "meta.json").read_text())
    assert 0.4 < meta["performance"]["dep_las"] <= meta["performance"]["dep_uas"] <= 1
    assert "nsubj" in meta["labels"]["ordersynth_parser"] and "CC BY-SA 4.0" in meta["license"]
    credits = (spanish_directory / "nlp" / "ordersynth-credits.md").read_text()
    assert len(meta["sources"]) > 100 and meta["sources"][0]["author"] in credits
