"""Files that earlier releases stored, and the inputs and languages that a file lists."""

import json
import shutil
import zipfile
from dataclasses import replace

import pytest
import spacy
from support import ENGLISH_PATH, JAPANESE_PATH, REPOSITORY_ROOT, remove_draft_records

import spacy_ordersynth as api
from spacy_ordersynth import DraftSettings, InputError
from spacy_ordersynth.components.parser.inputs import (
    DEFAULT_INPUT_NAMES,
    WORD_INPUTS,
    WordInputSpec,
)
from spacy_ordersynth.components.parser.network import BiaffineNetwork
from spacy_ordersynth.components.parser.pretrained import load_network
from spacy_ordersynth.corpus.draft_record.cell_origins import set_fixed_cell
from spacy_ordersynth.corpus.language_codes import find_known_languages
from spacy_ordersynth.corpus.sentence import Sentence
from spacy_ordersynth.evidence.translations.classifier import load_link_classifier
from spacy_ordersynth.evidence.translations.english import load_english_tagger
from spacy_ordersynth.pipeline.draft_model import read_draft_model

DATA = REPOSITORY_ROOT / "tests" / "data"
RIVER = REPOSITORY_ROOT / "examples" / "river.flextext"


def read_header(path):
    with zipfile.ZipFile(path) as archive:
        return json.loads(archive.read("header.json"))


def draft_to_conllu(*arguments, **options):
    return [remove_draft_records(tree.serialize()) for tree in api.draft(*arguments, **options)]


@pytest.mark.parametrize("version", [1, 2, 3, 4])
def test_old_model_is_saved_in_the_current_format_with_identical_drafts(tmp_path, version):
    old = DATA / f"language-format-{version}.zip"
    read_draft_model(old).save(new := tmp_path / "new.zip", keep_training_data=True)
    assert read_header(old)["format_version"] == version < read_header(new)["format_version"]
    assert read_header(new)["parser"]["network"]["inputs"][0]["name"] == "tag_probs"
    assert draft_to_conllu(ENGLISH_PATH, model=new) == draft_to_conllu(ENGLISH_PATH, model=old)


@pytest.mark.parametrize(
    ("model", "text"), [("language-format-3", ENGLISH_PATH), ("glosses-format-3", RIVER)]
)
def test_version_3_model_reproduces_its_drafts_and_can_be_updated(model, text):
    sentences = list(api.draft(text).iter_sentences())[-3:]
    unannotated = [replace(Sentence.from_words(s.forms), misc=s.misc) for s in sentences]
    old = read_draft_model(DATA / f"{model}.zip")
    drafts = old.predict(unannotated).sentences
    columns = [[s.upos, s.heads, s.deprels, s.feats, s.lemmas] for s in drafts]
    assert json.loads(json.dumps(columns)) == json.loads((DATA / f"{model}.json").read_text())
    corrected = set_fixed_cell(drafts[0], 1, "LEMMA", "lemma")
    corrected = set_fixed_cell(corrected, 1, "UPOS", drafts[0].upos[1])
    assert old.update(corrected).predict(unannotated).sentences[0].lemmas[1] == "lemma"


def test_new_network_input_keeps_old_files_working_and_an_unknown_input_is_rejected(
    tmp_path, monkeypatch
):
    old = DraftSettings(network=str(DATA / "network-format-1.zip"))
    before = draft_to_conllu(JAPANESE_PATH, old)
    filled_shapes = []
    with monkeypatch.context() as patch:
        patch.setitem(
            WORD_INPUTS, "length", WordInputSpec(3, lambda _, out: filled_shapes.append(out.shape))
        )
        assert draft_to_conllu(JAPANESE_PATH, old) == before and not filled_shapes
        pretrained = load_network(old.network)
        wider = BiaffineNetwork(
            pretrained.network.sizes, (*DEFAULT_INPUT_NAMES, "length")
        ).to_inference_network()
        replace(pretrained, network=wider).save(path := tmp_path / "wider.zip")
        assert len(draft_to_conllu(JAPANESE_PATH, DraftSettings(network=str(path)))) == len(before)
        assert {width for _, width in filled_shapes} == {3}
    with pytest.raises(InputError, match=r"reads the input 'length'.*Upgrade"):
        load_network(path)


def test_each_built_in_model_lists_its_training_languages():
    assert find_known_languages(load_english_tagger().languages, ["eng", "de"]) == ["English"]
    assert find_known_languages(load_link_classifier().languages, ["bej", "ga"]) == ["Beja"]
    held_out = load_link_classifier(REPOSITORY_ROOT / "benchmarks" / "held-out-classifier.zip")
    assert find_known_languages(held_out.languages, ["bej", "de"]) == ["German"]


def test_old_pipeline_reproduces_its_output_and_is_saved_without_a_duplicate_tagger(tmp_path):
    old = DATA / "pipeline-9e3ae69"
    spacy.load(old).to_disk(tmp_path)
    for directory in (old, tmp_path):
        doc = spacy.load(directory)("El maestro abre la carta. Los niños estaban en casa.")
        assert [token.head.i for token in doc] == [1, 2, 2, 4, 2, 2, 7, 7, 7, 10, 7, 7]
        assert [token.pos_ for token in doc[6:]] == ["DET", "NOUN", "NOUN", "ADP", "NOUN", "PUNCT"]
    with zipfile.ZipFile(tmp_path / "ordersynth_parser") as archive:
        assert not any(name.startswith("tagger") for name in archive.namelist())

    shutil.copy(DATA / "tagger-format-2.zip", tmp_path / "ordersynth_tagger")
    with pytest.raises(InputError, match="not the tagger that ordersynth_parser was saved with"):
        spacy.load(tmp_path)
