"""Tests lemmas, FEATS and XPOS on a synthetic language with affixes and stem changes."""

import random
from dataclasses import replace

import numpy as np
import pytest
import spacy
from support import (
    TINY_NETWORK_PATH,
    find_validator_errors,
    format_conllu,
    parse_conllu,
    run_command,
)

import spacy_ordersynth as api
from spacy_ordersynth.components.lemmatizer.examples import RewriteQuery
from spacy_ordersynth.components.lemmatizer.word_rewriter import WordRewriter
from spacy_ordersynth.components.morphology.column_classifier import RankedValues
from spacy_ordersynth.components.morphology.ext_pos import filter_ext_pos
from spacy_ordersynth.corpus.draft_record.review import review_sentence
from spacy_ordersynth.corpus.sentence import Sentence
from spacy_ordersynth.corpus.spacing import SPACE_AFTER_NO, build_sentence_text

TINY_SETTINGS = api.DraftSettings(network=TINY_NETWORK_PATH)
LINE_LAYOUT = api.ReadSettings(layout="lines")


def generate_sentences(count, seed):
    """Generate sentences whose stems rarely repeat, so that a lookup table scores poorly."""
    rng = random.Random(seed)

    def generate_stem():
        return "".join(rng.choice("bdklmnprs") + rng.choice("ei") for _ in range(2))

    def generate_noun(case):
        lemma, is_plural = generate_stem() + "kat", rng.random() < 0.5
        form = lemma.replace("a", "ö") if is_plural else lemma
        feats = f"Number={'Plur' if is_plural else 'Sing'}|Case={case}"
        return form + ("um" if case == "Acc" else ""), lemma, "NOUN", "n" + case[0], feats

    def generate_verb():
        root, is_past = generate_stem(), rng.random() < 0.5
        return (
            ("go" if is_past else "") + root + "zu",
            root + "zen",
            "VERB",
            "v",
            f"Tense={'Past' if is_past else 'Pres'}",
        )

    sentences = []
    for _ in range(count):
        rows = [
            generate_noun("Nom"),
            generate_verb(),
            ("a", "a", "ADP", "p", "_"),
            ("lo", "lo", "DET", "d", "Definite=Def"),
        ]
        forms, lemmas, upos, xpos, feats = zip(
            *rows, generate_noun("Acc"), (".", ".", "PUNCT", "f", "_")
        )
        labels = ["nsubj", "root", "case", "det", "obl", "punct"]
        sentence = Sentence.from_words(forms, upos, [2, 0, 5, 5, 2, 2], labels)
        sentence = replace(sentence, lemmas=lemmas, xpos=xpos, feats=feats)
        sentence.misc = [*"____", SPACE_AFTER_NO, "_"]
        sentence.multiword_tokens = [["3-4", "al", *"_" * 8]]
        sentences.append(sentence)
    return sentences


TEST_SENTENCES = generate_sentences(40, seed=1)


@pytest.fixture(scope="module")
def output_directory(tmp_path_factory):
    output_directory = tmp_path_factory.mktemp("morphology")
    (output_directory / "text.txt").write_text(
        "".join(build_sentence_text(s) + "\n" for s in TEST_SENTENCES)
    )
    (output_directory / "gold.conllu").write_text(format_conllu(generate_sentences(25, seed=2)))
    result = api.draft(
        output_directory / "text.txt",
        TINY_SETTINGS,
        gold=output_directory / "gold.conllu",
        reading=LINE_LAYOUT,
    )
    result.write(output_directory / "draft.conllu")
    result.save_model(output_directory / "model.zip")
    result.save_pipeline(output_directory / "nlp")
    result.save_html(output_directory / "page.html")
    return output_directory


def compute_accuracy(predicted, column):
    def get_cells(sentences):
        return ["|".join(sorted(c.split("|"))) for s in sentences for c in getattr(s, column)]

    return sum(
        a == b for a, b in zip(get_cells(predicted), get_cells(TEST_SENTENCES), strict=True)
    ) / (6 * len(TEST_SENTENCES))


def test_unseen_words_get_correct_lemmas_feats_and_xpos(output_directory):
    predicted = parse_conllu((output_directory / "draft.conllu").read_text())
    assert min(compute_accuracy(predicted, column) for column in ("lemmas", "feats", "xpos")) > 0.95
    assert not find_validator_errors(output_directory / "draft.conllu")
    assert {"LEMMA", "XPOS", "FEATS"} <= set(review_sentence(predicted[0]).predicted_cells)
    page = (output_directory / "page.html").read_text()
    assert (
        "Case=Acc<br>Number=" in page
        and "%, lemmas " in page
        and TEST_SENTENCES[0].lemmas[1] in page
    )


@pytest.mark.slow
@pytest.mark.short_training
def test_sparse_gold_xpos_leaves_other_words_empty(tmp_path):
    gold = [replace(s, xpos=[*"__", "p", *"___"]) for s in generate_sentences(25, seed=2)]
    (tmp_path / "gold.conllu").write_text(format_conllu(gold))
    (tmp_path / "text.conllu").write_text(
        format_conllu(Sentence.from_words(s.forms) for s in TEST_SENTENCES)
    )
    predicted = api.draft(tmp_path / "text.conllu", TINY_SETTINGS, gold=tmp_path / "gold.conllu")
    xpos_rows = {tuple(token["xpos"] for token in tree) for tree in predicted}
    assert xpos_rows == {(None, None, "p", None, None, None)}


@pytest.mark.slow
def test_saved_model_and_udapi_block_reproduce_the_draft(output_directory):
    def get_columns(text):
        return [(s.forms, s.lemmas, s.xpos, s.feats, s.heads) for s in parse_conllu(text)]

    reloaded_draft = api.draft(
        output_directory / "text.txt", model=output_directory / "model.zip", reading=LINE_LAYOUT
    )
    assert (
        reloaded_draft.fitted_model.morphology.provides_parser_feats
        and reloaded_draft.accuracy["lemmas"][0] > 90
    )
    expected = get_columns((output_directory / "draft.conllu").read_text())
    assert get_columns("".join(tree.serialize() for tree in reloaded_draft)) == expected
    words = format_conllu(
        Sentence.from_words(sentence.forms) for sentence in TEST_SENTENCES
    ).encode()
    block = run_command(
        "udapy", "-s", "ordersynth.Draft", f"model={output_directory / 'model.zip'}", stdin=words
    )
    assert get_columns(block.out) == expected


def test_input_values_are_kept_and_feats_match_the_input_tag(output_directory):
    sentence = Sentence.from_words(TEST_SENTENCES[0].forms, ["INTJ", *"_____"])
    sentence.lemmas = ["_", "mine", *"____"]
    sentence.feats = [*"____", "Odd=Yes", "_"]
    (path := output_directory / "given.conllu").write_text(format_conllu([sentence]))
    (tree,) = api.draft(path, model=output_directory / "model.zip")
    assert (tree[1]["lemma"], tree[4]["feats"]) == ("mine", {"Odd": "Yes"})
    assert tree[0]["feats"] is None and "Tense" in tree[1]["feats"]
    assert tree[4]["lemma"] == TEST_SENTENCES[0].lemmas[4]


@pytest.mark.short_training
def test_redraft_learns_edited_lemmas_and_keeps_cleared_feats(tmp_path):
    tagged = [Sentence.from_words(sentence.forms, sentence.upos) for sentence in TEST_SENTENCES]
    (text := tmp_path / "text.conllu").write_text(format_conllu(tagged))
    api.draft(text, TINY_SETTINGS).write(path := tmp_path / "draft.conllu")
    drafted = parse_conllu(path.read_text())
    for sentence, gold in zip(drafted[:15], TEST_SENTENCES):
        sentence.lemmas, sentence.feats = gold.lemmas, gold.feats
    drafted[0].feats = ["_", *TEST_SENTENCES[0].feats[1:]]
    path.write_text(format_conllu(drafted))
    api.redraft(path, TINY_SETTINGS).write_in_place()
    predicted = parse_conllu(path.read_text())
    assert (
        compute_accuracy(predicted, "lemmas") > 0.95 < compute_accuracy(predicted, "feats")
        and predicted[0].feats[0] == "_"
    )


def test_spacy_pipeline_sets_morphology_and_keeps_a_contraction_as_one_token(output_directory):
    doc = spacy.load(output_directory / "nlp")(build_sentence_text(TEST_SENTENCES[0]))
    lemmas = TEST_SENTENCES[0].lemmas
    assert [token.lemma_ for token in doc] == [*lemmas[:2], "a lo", *lemmas[4:]]
    assert [str(token.morph) for token in doc[2:3]] == ["Definite=Def"]
    assert doc[3].morph.get("Case") == ["Acc"] and doc[3].tag_ == "nA"
    assert (doc[2].text, doc[2].pos_, doc[2].head.i) == ("al", "ADP", 3)


def test_ext_pos_is_kept_only_on_the_head_of_a_fixed_expression():
    sentence = Sentence.from_words(["as", "well"], heads=[0, 1], deprels=["root", "fixed"])
    ranked = RankedValues(
        ["ExtPos=ADV", "Degree=Pos", "_"], np.tile([0, 1, 2], (4, 1)), np.tile([4, 2, 1.0], (4, 1))
    )
    kept = [("ExtPos=ADV", 4), ("Degree=Pos", 2), ("_", 1)]
    merged = [("_", 5), ("Degree=Pos", 2)]
    filtered = filter_ext_pos([sentence, sentence], ranked)
    assert list(filtered.iter_alternatives()) == [kept, merged, kept, merged]


def test_text_vocabulary_disambiguates_two_matching_edits():
    rng = random.Random(0)
    lemmas = ["".join(rng.choices("bdklmn", k=5)) + rng.choice("ao") for _ in range(120)]
    pairs = [(RewriteQuery(lemma[:-1] + "is", "NOUN"), lemma) for lemma in lemmas]

    def count_correct(vocabulary):
        predicted = (
            WordRewriter.from_words(vocabulary)
            .train(pairs[:40])
            .rewrite([query for query, _ in pairs[40:]])
        )
        return sum(map(str.__eq__, predicted, lemmas[40:]))

    assert count_correct(lemmas) > 75 and count_correct([]) < 55


def test_lemmatizer_handles_turkish_dotless_i_and_both_apostrophes():
    nouns = [
        (RewriteQuery(f"{stem.title()}lar", "NOUN"), stem) for stem in ("at", "kol", "dal", "kız")
    ]
    names = [(RewriteQuery(f"{name}'da", "PROPN"), name) for name in ("Van", "Urfa", "Bolu")]
    queries = [
        RewriteQuery("İzlar", "NOUN"),
        RewriteQuery("Işıklar", "NOUN"),
        RewriteQuery("İznik’da", "PROPN"),
    ]
    rewriter = WordRewriter.from_words([query.word for query in queries]).train(nouns + names)
    assert rewriter.rewrite(queries) == ["iz", "ışık", "İznik"]
