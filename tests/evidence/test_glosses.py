"""Tests of drafting from interlinear glosses."""

import re

import numpy as np
import pytest
from support import (
    ENGLISH_PATH,
    REPOSITORY_ROOT,
    TINY_NETWORK_PATH,
    find_validator_errors,
    parse_conllu,
    remove_draft_records,
    run_command,
    run_ordersynth,
)

import spacy_ordersynth as api
from spacy_ordersynth import DraftSettings, InputError, NetworkSettings, ReadSettings
from spacy_ordersynth.components.calibration import Calibration
from spacy_ordersynth.components.parser.pretrained import load_network
from spacy_ordersynth.components.word_arrays import WordArrays
from spacy_ordersynth.evidence.glosses.features import (
    DENSE_FEATURE_DIM,
    TRANSLATION_CONTEXT_COUNT,
    GlossInputs,
)
from spacy_ordersynth.evidence.glosses.lexicon_building import build_english_lexicon
from spacy_ordersynth.evidence.glosses.network import GlossTagger
from spacy_ordersynth.evidence.glosses.predictor import GlossPredictor
from spacy_ordersynth.evidence.glosses.trainable_network import TrainableGlossNetwork
from spacy_ordersynth.evidence.glosses.training import (
    GlossExamples,
    build_gloss_training_texts,
    train_gloss_network,
    train_gloss_parser,
)
from spacy_ordersynth.formats.interlinear.gloss_feats import derive_feats, find_label_clash
from spacy_ordersynth.formats.interlinear.word_glosses import parse_misc_gloss

RIVER_PATH = REPOSITORY_ROOT / "examples" / "river.flextext"


def serialize_result(result):
    return "".join(sentence.serialize() for sentence in result)


@pytest.fixture(scope="module")
def river_draft():
    return serialize_result(api.draft(RIVER_PATH))


def strip_annotation(text, kept_keys="Gloss|MGloss|MSeg|SpaceAfter"):
    """Return `text` with only the forms, and the MISC keys that match `kept_keys`."""

    def strip_row(match):
        misc = (
            "|".join(
                attribute for attribute in match[2].split("|") if re.match(kept_keys, attribute)
            )
            or "_"
        )
        return match[1] + "\t_" * 7 + "\t" + misc

    without_comments = re.sub(r"(?m)^#.*\n", "", text)
    return re.sub(r"(?m)^(\d+\t[^\t]+)\t.*\t(.*)", strip_row, without_comments)


def test_a_flex_export_gives_a_valid_treebank_with_every_column(river_draft, tmp_path):
    (path := tmp_path / "draft.conllu").write_text(river_draft)
    assert not find_validator_errors(path, level=2)
    actual = parse_conllu(river_draft)[3]
    assert list(actual.upos) == ["NOUN", "ADJ", "NOUN", "VERB", "PUNCT"]
    assert list(actual.lemmas) == ["tama", "oba", "nalu", "bor", "."]
    assert list(actual.xpos) == ["n", "adj", "n", "vt", "_"]
    assert (list(actual.heads), actual.deprels[0]) == ([4, 3, 4, 0, 4], "nsubj")
    assert actual.feats[0] == "Case=Erg"
    assert actual.feats[3] == "Number=Sing|Person=3|Tense=Past|VerbForm=Fin"


def compute_tag_agreement(first_text, second_text):
    sentence_pairs = zip(parse_conllu(first_text), parse_conllu(second_text))
    tag_pairs = [pair for first, second in sentence_pairs for pair in zip(first.upos, second.upos)]
    return sum(first == second for first, second in tag_pairs) / len(tag_pairs)


@pytest.mark.slow
def test_fully_or_half_glossed_text_is_tagged_without_other_evidence(river_draft, tmp_path):
    (path := tmp_path / "glossed.conllu").write_text(strip_annotation(river_draft))
    assert compute_tag_agreement(serialize_result(api.draft(path)), river_draft) > 0.92
    blocks = river_draft.split("\n\n")
    halves = (
        strip_annotation(block, "Gloss" if index % 2 else "SpaceAfter")
        for index, block in enumerate(blocks)
    )
    path.write_text("\n\n".join(halves))
    assert compute_tag_agreement(serialize_result(api.draft(path)), river_draft) > 0.8
    assert api.draft(path, DraftSettings(glosses=False)).fitted_model.is_from_bare_text


def test_non_english_glosses_warn_and_are_tagged_from_their_labels(river_draft, tmp_path, caplog):
    non_english = re.sub(
        r"(Gloss=[a-z]+)", r"\1zq", strip_annotation(river_draft, "Gloss|SpaceAfter")
    )
    (path := tmp_path / "foreign.conllu").write_text(non_english)
    assert compute_tag_agreement(serialize_result(api.draft(path)), river_draft) > 0.7
    assert "do not look like English" in caplog.text


def test_xpos_overrides_the_english_gloss(tmp_path):
    (path := tmp_path / "a.flextext").write_text(RIVER_PATH.read_text().replace(">adj<", ">vi<"))
    assert parse_conllu(serialize_result(api.draft(path)))[3].upos[1] == "VERB"


@pytest.mark.slow
def test_label_table_lists_unknown_labels_and_is_read_but_not_overwritten(tmp_path):
    table = tmp_path / "labels.tsv"
    assert "UPRV (2)" in run_ordersynth("draft", RIVER_PATH, "--save-labels", table).err
    assert table.read_text().splitlines()[-1].startswith("UPRV\t\t2\t")
    table.write_text(filled := table.read_text().replace("UPRV\t", "UPRV\tCase=Lat"))
    process = run_ordersynth("draft", RIVER_PATH, "--labels", table)
    assert "Case=Lat" in parse_conllu(process.out)[5].feats[2] and "UPRV" not in process.err
    refused = run_ordersynth("draft", RIVER_PATH, "--save-labels", table, expect_success=False)
    assert "would be lost" in refused.err
    assert table.read_text() == filled
    assert run_ordersynth("redraft", "-", "-o", "-", stdin=process.stdout).out == process.out
    table.write_text("UPRV\tupriver\n")
    refused = run_ordersynth("draft", RIVER_PATH, "--labels", table, expect_success=False)
    assert "labels.tsv:1: " in refused.err


@pytest.mark.parametrize(
    ("row", "rule"),
    [
        ("NEG\tUPOS=AUX", "gloss=NEG => upos=AUX"),
        ("EVID\tVERB", "gloss=EVID => upos=VERB"),
        ("ERG\tnsubj", "marked=ERG => deprel=nsubj"),
        ("ACC\tobj", "marked=ACC => deprel=obj"),
    ],
)
def test_tag_or_relation_in_the_label_table_raises_with_the_equivalent_rule(tmp_path, row, rule):
    (table := tmp_path / "labels.tsv").write_text(row)
    with pytest.raises(InputError, match=f"labels.tsv:1: .*{rule}"):
        api.draft(RIVER_PATH, DraftSettings(labels=str(table)))


def test_corrected_feature_propagates_and_leaves_other_features_unchanged(river_draft, tmp_path):
    edited = river_draft.replace("Case=Erg\t", "Case=Erg|Number=Sing\t", 1)
    (path := tmp_path / "draft.conllu").write_text(edited)
    result = api.redraft(path)
    before, after = parse_conllu(edited), parse_conllu(serialize_result(result))
    assert result.edits["edited"] == 1 and after[3].feats == before[3].feats
    assert (before[18].feats[0], after[18].feats[0]) == ("Case=Erg", "Case=Erg|Number=Sing")
    assert after[12].feats == before[12].feats and after[12].lemmas == before[12].lemmas
    assert [s.misc for s in after] == [s.misc for s in before]


@pytest.mark.slow
def test_saved_model_reproduces_the_draft_and_reports_that_it_needs_glosses(river_draft, tmp_path):
    model, page = tmp_path / "model.zip", tmp_path / "page.html"
    (text := tmp_path / "a.flextext").write_text(
        RIVER_PATH.read_text().replace(">boat<", ">&lt;b>boat<")
    )
    process = run_ordersynth("draft", text, "--save-model", model, "--html", page)
    assert "It reads glosses" in process.err
    assert "<bdi>father-ERG</bdi>" in page.read_text() and "<b>boat" not in page.read_text()
    from_model = run_ordersynth("draft", text, "--model", model).out
    assert remove_draft_records(from_model) == remove_draft_records(process.out)
    raw = run_ordersynth("draft", "--model", model, stdin=b"taman oba nalu bortak.\n")
    assert "worse without them" in raw.err
    assert list(parse_conllu(raw.out)[0].upos) == ["NOUN", "ADJ", "NOUN", "VERB", "PUNCT"]


@pytest.mark.slow
def test_udapi_block_reads_glosses(river_draft):
    process = run_command(
        "udapy", "-s", "ordersynth.Draft", stdin=strip_annotation(river_draft).encode()
    )
    assert compute_tag_agreement(process.out, river_draft) > 0.92 and "Tense=Past" in process.out


def test_a_glossed_format_without_glosses_is_drafted_with_advice(tmp_path):
    (path := tmp_path / "a.txt").write_text("\\ref 1\n\\tx miran kewa takta\n\\ft She fished.\n")
    result = api.draft(path)
    assert len(list(result)) == 1 and "--tiers gloss=ge" in result.summary()


@pytest.mark.parametrize(
    ("gloss", "tag", "marked", "feats"),
    [
        ("house-PL-1SG.POSS", "NOUN", (), "Number=Plur|Number[psor]=Sing|Person[psor]=1"),
        (
            "1SG.A-see-3PL.OBJ",
            "VERB",
            (),
            "Number=Sing|Number[obj]=Plur|Person=1|Person[obj]=3",
        ),
        ("1PL.EXCL", "PRON", (), "Clusivity=Ex|Number=Plur|Person=1|PronType=Prs"),
        ("house", "NOUN", ("ERG",), "Case=Abs"),
        ("house", "NOUN", (), "_"),
        ("go-PST-NMLZ", "NOUN", (), "_"),
        ("3-tree", "NOUN", ("noun classes",), "_"),
    ],
)
def test_labels_become_the_feats_that_fit_the_tag(gloss, tag, marked, feats):
    actual = derive_feats(parse_misc_gloss(f"Gloss={gloss}"), tag, marked)
    assert set(actual.split("|")) == set(feats.split("|"))


def test_the_numpy_network_computes_the_states_of_the_trainable_one():
    rng, starts = np.random.default_rng(0), np.array([0, 0, 3, 3, 8, 8])  # Some types are empty.
    inputs = GlossInputs(
        rng.integers(5, size=30),
        rng.integers(TRANSLATION_CONTEXT_COUNT, size=30),
        starts,
        rng.integers(10, size=8),
        rng.random(8, np.float32),
        rng.random((5, DENSE_FEATURE_DIM), np.float32),
    )
    trainable, nodes = TrainableGlossNetwork(10).eval().requires_grad_(False), np.arange(30)
    for weight in trainable.parameters():
        weight.numpy()[:] = rng.normal(0, 0.1, weight.shape)
    actual = trainable.to_inference_network().compute_states(inputs, nodes)
    assert np.allclose(actual, trainable(inputs, nodes[None])[0], atol=1e-4)


@pytest.mark.slow
def test_training_learns_tags_and_trees_from_synthetic_glosses():
    trees = parse_conllu(ENGLISH_PATH.read_text())
    texts = build_gloss_training_texts({"en": trees}, trees, style_count=1)[:3]
    lexicon = build_english_lexicon(trees, None)
    examples = GlossExamples.from_texts(texts, lexicon)
    network = train_gloss_network(examples, texts, (), step_count=60, seed=0)
    initial_parser = load_network(TINY_NETWORK_PATH)
    tagger = GlossTagger(network, examples.feature_names, lexicon, initial_parser, Calibration())
    parser = train_gloss_parser(
        "parser", tagger, texts, initial_parser, NetworkSettings(words=2000)
    )
    assert parser.weights["encode.vectors.output.weight"].any()
    glossed = texts[0].trees
    probs = GlossPredictor.from_sample(tagger, glossed, ()).predict(glossed).tag_probs
    tags = WordArrays.from_sentences(glossed).tags
    assert (probs.argmax(axis=1) == tags)[probs.any(axis=1)].mean() > 0.75


def test_every_real_file_gives_valid_conllu_or_names_its_languages(data, tmp_path):
    paths = [p for p in sorted(data.glob("igt/*/*")) if p.is_file() and p.stat().st_size < 300_000]
    assert len(paths) > 10
    for path in paths:
        reading = ReadSettings(
            encoding="cp1252" if "shoebox" in path.name or "frisian" in path.name else None
        )
        try:
            api.draft(path, reading=reading).write(output := tmp_path / f"{path.stem}.conllu")
        except InputError as error:
            assert "--text-language" in str(error)
        else:
            assert not find_validator_errors(output, level=2), path


def test_concatenated_drafts_keep_their_edits(river_draft, tmp_path):
    blocks = river_draft.replace("\tnsubj\t", "\tdislocated\t", 1).split("\n\n")
    paths = [tmp_path / "a.conllu", tmp_path / "b.conllu"]
    for path, file_blocks in zip(paths, (blocks[:10], blocks[10:-1])):
        path.write_text("\n\n".join(file_blocks) + "\n\n")
    result = api.draft(paths)
    assert result.edits["edited"] == 1 and "\tdislocated\t" in serialize_result(result)


def test_infixes_zero_morphs_and_labels_in_any_case_give_the_lemma_and_feats(river_draft, tmp_path):
    examples = {
        ("s<um>api", "<PST>follow"): ("sapi", "Tense=Past"),
        ("tama-Ø", "man-ABS"): ("tama", "Case=Abs"),
        ("ta~taki", "PL~stone"): ("taki", "Number=Plur"),
        ("oba-ri-n", "dog-PL-1SG.POSS"): ("oba", "Number=Plur|Number[psor]=Sing|Person[psor]=1"),
        ("nalu-ke", "house-loc"): ("nalu", "Case=Loc"),
    }
    blocks = (f"\\tx {form} bor\n\\ge {gloss} go\n\\ft It went.\n" for form, gloss in examples)
    (path := tmp_path / "text.sfm").write_text("\n".join(blocks))
    for sentence, (lemma, feats) in zip(
        parse_conllu(serialize_result(api.draft(path))), examples.values(), strict=True
    ):
        assert sentence.lemmas[0] == lemma
        assert set(feats.split("|")) <= set(sentence.feats[0].split("|"))


@pytest.mark.parametrize(("first_label", "second_label"), [("S1", "S2"), ("A1", "A3")])
def test_a_stem_number_is_not_a_person_and_its_clash_is_reported(
    first_label, second_label, tmp_path
):
    path = tmp_path / "story.txt"
    path.write_text(
        f"\\ref 1\n\\mb mira selu-e\n\\ge dog sleep.{second_label}-PST\n\\ps n v\n\n"
        f"\\ref 2\n\\mb pela me-tavi\n\\ge child 3PL-see.{first_label}\n\\ps n v\n"
    )
    process = run_ordersynth("draft", path)
    verb_feats = [sentence.feats[1] for sentence in parse_conllu(process.out)]
    assert verb_feats == ["Tense=Past", "Number=Plur|Person=3"]
    assert f"3PL-see.{first_label} has the values 3 and 1, and gets Person=3" in process.err


@pytest.mark.parametrize(
    ("gloss", "expected_clash"),
    [
        ("3PL-see.2", ("Person", ("3", "2"), "3")),
        ("dog-GEN-ERG", ("Case", ("Gen", "Erg"), "Erg")),
        ("3PL.A-see-1SG.P", None),
        ("3PL-see-3", None),
    ],
)
def test_morphs_clash_if_they_give_one_feature_different_values(gloss, expected_clash):
    assert find_label_clash(parse_misc_gloss(f"Gloss={gloss}")) == expected_clash


def test_a_lemma_keeps_its_capital_only_if_it_does_not_mark_the_sentence_start(tmp_path):
    examples = [
        ("Tama-n kita-a", "father-ERG see-PST", "n v"),
        ("Nara-n kita-a", "Nara-ERG see-PST", "nprop v"),
        ("Hund-e jag-en Katze-n", "dog-PL chase-3PL cat-PL", "n v n"),
    ]
    path = tmp_path / "story.txt"
    path.write_text(
        "".join("\\ref 1\n\\mb {}\n\\ge {}\n\\ps {}\n".format(*row) for row in examples)
    )
    sentences = parse_conllu(serialize_result(api.draft(path)))
    assert [sentence.lemmas[0] for sentence in sentences] == ["tama", "Nara", "Hund"]
