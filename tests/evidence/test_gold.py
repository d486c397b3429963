"""Tests of `draft --gold`: what is learned from gold sentences, and how they are written."""

import random
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pytest
import torch
from support import (
    ENGLISH_PATH,
    JAPANESE_PATH,
    REPOSITORY_ROOT,
    TINY_NETWORK_PATH,
    build_tree,
    find_validator_errors,
    format_conllu,
    parse_conllu,
    remove_draft_records,
    run_command,
    run_ordersynth,
)

import spacy_ordersynth as api
from spacy_ordersynth import DraftSettings, InputError
from spacy_ordersynth.components.accuracy import estimate_accuracy
from spacy_ordersynth.components.calibration import ArcOutcomes, Calibration
from spacy_ordersynth.corpus.draft_record.record import DRAFTED_BY_COMMENT
from spacy_ordersynth.corpus.sentence import MISSING_HEAD, Sentence, get_misc_value
from spacy_ordersynth.formats.conllu.reader import read_treebank

GOLD_TREES = list(read_treebank(ENGLISH_PATH))
SPANISH_PATH = REPOSITORY_ROOT / "examples" / "spanish.txt"
ROUND_TEXTS = [
    (REPOSITORY_ROOT / "examples" / f"spanish-round-{n}.conllu").read_text() for n in (1, 2)
]


@pytest.fixture
def run_draft(tmp_path):
    def run(text, gold, **settings):
        (tmp_path / "text").write_text(text)
        (tmp_path / "gold.conllu").write_text(gold)
        gold_path = tmp_path / "gold.conllu" if gold else None
        result = api.draft(tmp_path / "text", DraftSettings(**settings), gold=gold_path)
        result.write(tmp_path / "out.conllu")
        result.text = (tmp_path / "out.conllu").read_text()
        return result

    return run


def format_without_trees(sentences, tags=True):
    return format_conllu(Sentence.from_words(s.forms, s.upos if tags else ()) for s in sentences)


def compute_accuracy(actual, gold, column):
    pairs = [
        pair
        for sentence, gold_sentence in zip(actual, gold, strict=True)
        for pair in zip(getattr(sentence, column), getattr(gold_sentence, column))
    ]
    return np.mean([cell == gold_cell for cell, gold_cell in pairs])


def generate_adposition_trees(count, seed):
    """Return trees in which only the adposition's form determines the head of its noun."""
    rng = random.Random(seed)

    def generate_word(suffix):
        return "".join(rng.choices("bdfgklmnprst", k=3)) + suffix

    sentences = []
    for _ in range(count):
        marker, arc = rng.choice([("ku", "2/obl:far"), ("ti", "3/nmod:near")])
        sentences.append(
            build_tree(
                f"{generate_word('a')}/NOUN/2/nsubj {generate_word('en')}/VERB/0/root "
                f"{generate_word('a')}/NOUN/2/obj "
                f"{marker}/ADP/5/case {generate_word('a')}/NOUN/{arc} ./PUNCT/2/punct"
            )
        )
    return sentences


@pytest.mark.slow
def test_lexical_attachments_and_subtypes_are_learned(run_draft):
    gold, test = generate_adposition_trees(60, 0), generate_adposition_trees(60, 1)
    for sentence in gold + test:
        if sentence.forms[0][0] in "bdfgkl":
            sentence.forms = ["mo", *sentence.forms[1:]]
            sentence.deprels = ["nsubj:pass", *sentence.deprels[1:]]
    before = parse_conllu(run_draft(format_without_trees(test), "").text)
    result = run_draft(format_without_trees(test), format_conllu(gold))
    assert compute_accuracy(before, test, "heads") < 0.95
    assert compute_accuracy(parse_conllu(result.text), test, "heads") > 0.99
    assert compute_accuracy(parse_conllu(result.text), test, "deprels") > 0.98
    assert result.accuracy["uas"][0] > 95 and "tags" not in result.accuracy


@pytest.mark.slow
def test_gold_overrides_a_ud_constraint(run_draft):
    def build_coordinations(stems):
        words = "{0}a/NOUN/3/conj i/CCONJ/1/cc {0}o/NOUN/4/nsubj {0}en/VERB/0/root"
        return [build_tree(words.format(stem)) for stem in stems]

    actual = parse_conllu(
        run_draft(
            format_without_trees(build_coordinations("wxyz")),
            format_conllu(build_coordinations("bcdfghjklmnp")),
        ).text
    )
    assert [(s.heads[0], s.deprels[0]) for s in actual] == [(3, "conj")] * 4


@pytest.mark.slow
def test_partial_trees_are_learned(run_draft):
    gold, test = generate_adposition_trees(60, 0), generate_adposition_trees(40, 1)
    partial = [
        replace(s, heads=[MISSING_HEAD] * 4 + [s.heads[4], MISSING_HEAD], deprels=["_"] * 6)
        for s in gold
    ]
    actual = parse_conllu(
        run_draft(format_without_trees(test + gold[:1]), format_conllu(partial)).text
    )
    assert [s.heads[4] for s in actual] == [s.heads[4] for s in test + gold[:1]]
    assert DRAFTED_BY_COMMENT in actual[-1].comments and MISSING_HEAD not in actual[-1].heads


@pytest.mark.slow
def test_cross_validation_does_not_reward_memorizing_duplicates(run_draft):
    rng = random.Random(0)
    gold = generate_adposition_trees(80, 0)
    for sentence in gold:
        sentence.heads = [*sentence.heads[:4], rng.choice([2, 3]), 2]
    score, margin = run_draft(format_without_trees(gold), format_conllu(gold * 2)).accuracy["uas"]
    assert abs(score - 100 * 5.5 / 6) < margin < 6


def test_tag_only_gold_trains_a_tagger_and_input_tags_are_preserved(run_draft):
    test = generate_adposition_trees(40, 1)
    text = [Sentence.from_words(s.forms, ["PROPN", *["_"] * 5]) for s in test[:3]]
    text += [Sentence.from_words(s.forms, ["_"] * 6) for s in test[3:]]
    result = run_draft(
        format_conllu(text),
        format_without_trees(generate_adposition_trees(15, 0)),
        probabilities=True,
    )
    actual = parse_conllu(result.text)
    assert [s.upos[0] for s in actual[:3]] == ["PROPN"] * 3
    assert compute_accuracy(actual[3:], test[3:], "upos") > 0.9
    assert get_misc_value(actual[0].misc[0], "TagProb") is None
    assert float(get_misc_value(actual[0].misc[5], "TagProb")) > 0.8
    assert set(result.accuracy) == {"tags"} and "Expect" in result.summary()


@pytest.mark.slow
@pytest.mark.short_training
def test_raw_text_is_tokenized_like_the_gold_and_gold_is_written_unchanged(run_draft, tmp_path):
    first = run_draft(SPANISH_PATH.read_text(), ROUND_TEXTS[0])
    assert remove_draft_records(first.text).startswith(ROUND_TEXTS[0])
    assert "copied from the gold: 5." in first.summary()
    assert (tmp_path / "gold.conllu").read_text() == ROUND_TEXTS[0]
    assert not find_validator_errors(tmp_path / "out.conllu")
    actual, later = parse_conllu(first.text)[5:12], parse_conllu(ROUND_TEXTS[1])
    assert [s.forms for s in actual] == [s.forms for s in later] and actual[1].multiword_tokens[0][
        1
    ] == "del"
    assert compute_accuracy(actual, later, "upos") > 0.55
    assert all(DRAFTED_BY_COMMENT in sentence.comments for sentence in actual)
    assert run_draft(SPANISH_PATH.read_text(), ROUND_TEXTS[0]).text == first.text


@pytest.mark.slow
@pytest.mark.short_training
def test_gold_may_move_word_and_sentence_boundaries(run_draft):
    gold = [
        build_tree(
            "Owls/NOUN/2/nsubj hoot/VERB/0/root !/PUNCT/2/punct Loudly/ADV/2/advmod ./PUNCT/2/punct"
        ),
        build_tree("Icecream/NOUN/2/nsubj melts/VERB/0/root ,/PUNCT/2/punct"),
        build_tree("we/PRON/2/nsubj cry/VERB/0/root ./PUNCT/2/punct"),
    ]
    gold[1].forms = ["Ice cream", "melts", ","]
    text = "Dogs bark. Owls hoot! Loudly. Ice cream melts, we cry. Cats nap.\n"
    actual = parse_conllu(run_draft(text, format_conllu(gold)).text)
    assert [(s.forms, s.heads) for s in actual[1:4]] == [(list(s.forms), s.heads) for s in gold]
    assert len(actual) == 5 == len({sentence.get_comment("sent_id") for sentence in actual})


@pytest.mark.parametrize(
    ("old", "new", "line", "message"),
    [
        ("\tamod\t", "\tamdo\t", 4, "'amdo' is not a UD relation.*amod"),
        ("3\tamod", "0\troot", 6, "a root already, in word 2"),
        ("3\tamod", "0\tamod", 4, "HEAD is 0, but"),
        ("3\tamod", "3\troot", 4, "the relation is root"),
        ("3\tamod", "33\tamod", 4, "out of range"),
        ("4\tnsubj", "2\tnsubj", 4, "cycle"),
        ("\tADJ\t", "\tADJ2\t", 4, "not a universal POS tag"),
    ],
)
def test_invalid_gold_raises_with_its_line_number(run_draft, old, new, line, message):
    with pytest.raises(InputError, match=message) as raised:
        run_draft(SPANISH_PATH.read_text(), ROUND_TEXTS[0].replace(old, new, 1))
    assert raised.value.line == line and str(raised.value.path).endswith("gold.conllu")


def test_unusable_gold_is_rejected(run_draft):
    with pytest.raises(InputError, match="nothing to learn"):
        run_draft(format_without_trees(GOLD_TREES), format_without_trees(GOLD_TREES, tags=False))
    with pytest.raises(InputError, match="a saved model is not trained further"):
        api.draft(
            ENGLISH_PATH,
            gold=ENGLISH_PATH,
            model=REPOSITORY_ROOT / "tests/data/language-format-1.zip",
        )


@pytest.mark.slow
def test_one_gold_sentence_is_enough_to_run(run_draft):
    result = run_draft(SPANISH_PATH.read_text(), format_conllu(parse_conllu(ROUND_TEXTS[0])[:1]))
    assert len(parse_conllu(result.text)) == 40 and not result.accuracy


def test_the_gold_file_is_never_an_output(tmp_path):
    (gold := tmp_path / "gold.conllu").write_text(ROUND_TEXTS[0])
    for option in ("-o", "--html", "--save-model", "--save-pipeline"):
        run_ordersynth("draft", SPANISH_PATH, "--gold", gold, option, gold, expect_success=False)
    refused = run_ordersynth(
        "draft", SPANISH_PATH, "--gold", gold, "--save-pipeline", tmp_path, expect_success=False
    )
    assert "'gold.conllu'" in refused.err and gold.read_text() == ROUND_TEXTS[0]


@pytest.mark.slow
@pytest.mark.short_training
def test_saved_model_reproduces_tokenization_tags_and_trees(run_draft, tmp_path):
    result = run_draft(SPANISH_PATH.read_text(), ROUND_TEXTS[0])
    result.save_model(model := tmp_path / "es.zip")
    api.draft(SPANISH_PATH, model=model).write(tmp_path / "again.conllu")
    second_output = remove_draft_records((tmp_path / "again.conllu").read_text())
    assert second_output.split("\n\n")[5:] == remove_draft_records(result.text).split("\n\n")[5:]
    assert next(api.tag(SPANISH_PATH, model))[0]["upos"] == "DET"


def test_a_model_and_a_tagger_of_version_2_open_and_work():
    data = REPOSITORY_ROOT / "tests" / "data"
    gold = REPOSITORY_ROOT / "examples" / "spanish-round-1.conllu"
    tagged = api.tag(gold, data / "tagger-format-2.zip")
    assert [[t["upos"] for t in s] for s in tagged] == [
        [t["upos"] for t in s] for s in api.read(gold)
    ]
    drafted = api.draft(SPANISH_PATH, model=data / "language-format-2.zip")
    first = parse_conllu(next(drafted).serialize())[0]
    expected = parse_conllu(ROUND_TEXTS[0])[0]
    assert (first.forms, first.upos) == (expected.forms, expected.upos)
    assert "det:poss" in drafted.model.parser.conventions.subtype_labels
    assert set(drafted.accuracy) == {"tags", "uas", "las"}


@pytest.mark.slow
def test_udapi_block_with_gold_matches_the_api(run_draft, tmp_path):
    text, gold = format_without_trees(GOLD_TREES, tags=False), format_conllu(GOLD_TREES[:8])
    expected = parse_conllu(run_draft(text, gold, network=TINY_NETWORK_PATH).text)
    block = ["ordersynth.Draft", f"gold={tmp_path / 'gold.conllu'}", f"network={TINY_NETWORK_PATH}"]
    actual = parse_conllu(
        run_command("udapy", "-s", *block, stdin=(tmp_path / "text").read_bytes()).out
    )
    for column in ("upos", "heads", "deprels", "lemmas"):
        assert compute_accuracy(actual, expected, column) == 1
    assert [DRAFTED_BY_COMMENT in s.comments for s in actual] == [False] * 8 + [True] * 32


def test_gold_is_refused_for_a_grid_of_several_targets(tmp_path):
    fitting = api.FitSettings(gold=str(ENGLISH_PATH))
    with pytest.raises(InputError, match="requires exactly one --target"):
        api.batch(ENGLISH_PATH, tmp_path, targets=[JAPANESE_PATH, SPANISH_PATH], fitting=fitting)


def test_gold_lets_an_order_model_fit_an_untagged_target(tmp_path):
    drafted = list(api.draft(JAPANESE_PATH))
    api.read(drafted[:15]).write(gold := tmp_path / "gold.conllu")
    generate_lines = (" ".join(token["form"] for token in sentence) + "\n" for sentence in drafted)
    (words := tmp_path / "words.txt").write_text("".join(generate_lines))
    model = api.fit(target=words, settings=api.FitSettings(gold=str(gold)))
    first = next(api.permute(ENGLISH_PATH, model))
    assert [token["form"] for token in first][-2:] == ["opens", "."]


def test_unannotated_text_improves_the_tagging_of_unseen_words(tmp_path):
    rng = random.Random(0)
    stems = ["".join(rng.choices("abdefgiklmnoprstu", k=5)) for _ in range(80)]
    nouns, verbs = stems[:40], stems[40:]

    def generate_lines(count, vocabulary):
        nominal = (f"ko/DET {rng.choice(nouns[vocabulary])}/NOUN" for _ in range(count))
        return [f"{start} ma/AUX {rng.choice(verbs[vocabulary])}/VERB\n" for start in nominal]

    (tagged := tmp_path / "tagged.txt").write_text("".join(generate_lines(40, slice(20))))
    (untagged := tmp_path / "plain.txt").write_text("".join(generate_lines(600, slice(None))))
    unseen_words = [
        Sentence.from_words([generate_word]) for generate_word in nouns[20:] + verbs[20:]
    ]

    def count_correct(tagger):
        tags = [sentence.upos[0] for sentence in tagger.tag(unseen_words)]
        return tags[:20].count("NOUN") + tags[20:].count("VERB")

    assert count_correct(api.train_tagger(tagged)) < 30
    assert count_correct(api.train_tagger(tagged, unannotated=untagged)) > 37


@pytest.mark.parametrize("word_count", [100, 1000])
def test_accuracy_interval_has_90_percent_coverage_with_clustered_errors(word_count):
    rng = np.random.default_rng(0)
    sentences = np.arange(word_count) // 10
    covered_count = 0
    for _ in range(400):
        is_correct = rng.random(word_count) < rng.beta(2.4, 0.6, 100)[sentences]
        low, high = estimate_accuracy(is_correct).get_interval()
        covered_count += low <= rng.normal(80, 2.4) <= high
    assert 0.85 < covered_count / 400 < 0.97
    assert word_count < 1000 or estimate_accuracy(np.arange(word_count) % 2 == 0).margin <= 6


def test_calibration_adapts_to_a_large_sample_but_not_to_a_small_one():
    def calibrate(word_count):
        outcomes = ArcOutcomes("", np.full(word_count, 0.9), np.arange(word_count) % 2 == 0)
        return float(Calibration().adapt_to_language(outcomes).calibrate_probs(np.array([0.9]))[0])

    assert calibrate(4000) < 0.53 and calibrate(2) > 0.85


@contextmanager
def use_float64():
    torch.set_default_dtype(torch.float64)
    try:
        yield
        assert torch.get_default_dtype() == torch.float64
    finally:
        torch.set_default_dtype(torch.float32)


@pytest.mark.slow
@pytest.mark.short_training
@pytest.mark.parametrize(
    "mode", [torch.no_grad, torch.inference_mode, lambda: torch.autocast("cpu"), use_float64]
)
def test_output_is_independent_of_the_callers_torch_mode(run_draft, mode):
    expected = run_draft(SPANISH_PATH.read_text(), ROUND_TEXTS[0], network=TINY_NETWORK_PATH).text
    with mode():
        assert (
            run_draft(SPANISH_PATH.read_text(), ROUND_TEXTS[0], network=TINY_NETWORK_PATH).text
            == expected
        )
