import json

import numpy as np
import pytest
from support import (
    ENGLISH_PATH,
    JAPANESE_PATH,
    build_tree,
    open_tagged_text,
    permute_with_model,
    run_ordersynth,
)

from spacy_ordersynth import InputError, like
from spacy_ordersynth.api.inputs.models import read_parser_file
from spacy_ordersynth.baselines.linear_parser import train_easy_first
from spacy_ordersynth.baselines.settings import TrainSettings
from spacy_ordersynth.corpus.forest import Forest
from spacy_ordersynth.corpus.tag_ngrams import (
    compute_klcpos3,
    count_tag_trigrams,
    fit_trigram_model,
)
from spacy_ordersynth.formats.conllu.reader import read_treebank
from spacy_ordersynth.ml.tree_decoders import combine_trees_by_vote
from spacy_ordersynth.reordering.sources.settings import CombineSettings, SentenceSettings
from spacy_ordersynth.transfer.sogaard_wulff.combination import (
    average_parsers,
    build_parser_ensemble,
)
from spacy_ordersynth.transfer.sogaard_wulff.weights import (
    compute_language_weights,
    compute_sentence_weights,
)

EXAMPLES = list(read_treebank(ENGLISH_PATH))
HEAD_FINAL_TREES = [sentence for sentence, _ in permute_with_model(EXAMPLES, like("ja"))]


@pytest.fixture
def wals(tmp_path):
    """Invented feature values, for languages with real codes."""
    (directory := tmp_path / "wals").mkdir()
    (directory / "languages.csv").write_text(
        "ID,Name,ISO639P3code,Family,Subfamily,Genus\n"
        "eng,English,eng,Indo-European,,Germanic\nger,German,deu,Indo-European,,Germanic\n"
        "fre,French,fra,Indo-European,,Romance\nmnd,Mandarin,cmn,Sino-Tibetan,,Chinese\n"
    )
    values = {"eng": "1111", "ger": "9112", "fre": "1122", "mnd": "1222"}
    rows = [f"{x},{p},{v}" for x in values for p, v in zip(("1A", "81A", "82A", "83A"), values[x])]
    (directory / "values.csv").write_text("\n".join(["Language_ID,Parameter_ID,Value", *rows]))
    return directory


def get_language_weights(wals, method, target, sources):
    settings = CombineSettings(language_weights=method, wals=wals, target_language=target)
    return compute_language_weights(sources, settings).tolist()


def test_language_weights_follow_genealogy_and_typology(wals):
    assert get_language_weights(wals, "genealogy", "en", ["de", "fra", "zh"]) == [3, 1, 0]
    assert get_language_weights(wals, "genealogy", "Mandarin", ["de", "fr"]) == [1, 1]
    # Of three features after the phonological ones, 1, 2 and 3 differ.
    assert get_language_weights(wals, "typology", "en", ["de", "fr", "zh"]) == pytest.approx(
        [5 / (100 * (5 + n) / 13) for n in (1, 2, 3)]
    )


def test_an_unknown_language_gets_near_matches(wals):
    with pytest.raises(InputError, match=r"no language .*'Germen'. Near matches: German"):
        get_language_weights(wals, "typology", "Germen", ["en"])
    with pytest.raises(InputError, match=r"'fi'.*--languages"):
        get_language_weights(wals, "typology", "de", ["fi"])


def test_averaging_is_the_weighted_mean_and_random_walk_drops_the_most_central():
    a, b = (
        train_easy_first(source, TrainSettings(epochs=1)) for source in (EXAMPLES, HEAD_FINAL_TREES)
    )
    mean = average_parsers([a, b], np.array([3.0, 1.0]))
    np.testing.assert_allclose(
        mean.builder.weights, (3 * a.builder.weights + b.builder.weights) / 4, atol=1e-6
    )
    c = train_easy_first(EXAMPLES[:9], TrainSettings(epochs=1, seed=1))
    settings = CombineSettings(combine="vote", random_walk=True)
    assert build_parser_ensemble([a, mean, b, c], np.ones(4), settings).members == (a, b, c)
    with pytest.raises(InputError, match="different features"):
        average_parsers(
            [a, train_easy_first(HEAD_FINAL_TREES, TrainSettings(lexicalized=True))], np.ones(2)
        )


def test_weighted_voting_selects_heads_and_relations():
    a, b, c = (
        build_tree(f"x/X/{t[0]}/{r} y/X/{t[1]}/{r}")
        for t, r in (("20", "det"), ("20", "obj"), ("01", "conj"))
    )
    result = combine_trees_by_vote([a, b, c], [1, 2, 2])
    assert result.heads == [2, 0] and result.deprels == ["obj", "root"]
    assert combine_trees_by_vote([a, b, c], [1, 2, 4]).heads == [0, 1]


def test_sentence_weights_favour_similar_sentences_and_drop_the_least_similar():
    model = fit_trigram_model(Forest.from_sentences(list(open_tagged_text(JAPANESE_PATH))))
    np.testing.assert_allclose(np.exp(model).sum(axis=2), 1)
    sentence_weights = compute_sentence_weights(
        EXAMPLES + HEAD_FINAL_TREES, model, SentenceSettings(sentence_weights=True, drop=0.1)
    )
    assert (sentence_weights[:40] == 0).sum() == 8 and sentence_weights[40:].all()
    assert (
        sentence_weights[40:].mean() > 1.3 * sentence_weights[:40][sentence_weights[:40] > 0].mean()
    )


def test_klcpos3_does_not_favour_a_tiny_treebank():
    target, whole, tiny = (
        count_tag_trigrams(Forest.from_sentences(s))
        for s in (HEAD_FINAL_TREES[20:], HEAD_FINAL_TREES[:20], EXAMPLES[:1])
    )
    assert compute_klcpos3(target, target) == 0
    assert 0 < compute_klcpos3(whole, target) < compute_klcpos3(tiny, target)


@pytest.mark.slow
def test_train_and_combine_agree_from_the_command_line(wals, tmp_path):
    run_ordersynth(
        "permute", ENGLISH_PATH, "--like", "de", "-o", german := tmp_path / "de_x-ud-dev.conllu"
    )
    run_ordersynth(
        "permute", ENGLISH_PATH, "--like", "fr", "-o", french := tmp_path / "fr_x-ud-dev.conllu"
    )
    options = ["--combine", "vote", "--language-weights", "genealogy"]
    options += ["--wals", wals, "--target-language", "en"]
    run_ordersynth(
        "parser", "train", german, french, *options, "-o", trained_path := tmp_path / "at-once"
    )
    for source in (german, french):
        run_ordersynth("parser", "train", source, "--epochs", 1, "-o", f"{source}.zip")
    combined_path = tmp_path / "later"
    run_ordersynth(
        "parser", "combine", f"{german}.zip", f"{french}.zip", *options, "-o", combined_path
    )
    assert read_parser_file(trained_path).vote_weights == (3, 1)
    assert trained_path.read_bytes() == combined_path.read_bytes()
    result = run_ordersynth("evaluate", "--parser", combined_path, "--test", ENGLISH_PATH, "--json")
    assert json.loads(result.out)["uas"] > 60
