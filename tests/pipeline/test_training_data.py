"""By default, no sentence can be read or rebuilt from a saved model or pipeline."""

import io
import json
import logging
import re
import shutil
import zipfile
from collections import Counter
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
import spacy
from spacy.tokens import Doc
from spacy.training import Example
from support import (
    ENGLISH_PATH,
    JAPANESE_PATH,
    REPOSITORY_ROOT,
    TINY_NETWORK_PATH,
    format_conllu,
    remove_draft_records,
    shorten_training,
)

import spacy_ordersynth as api
from spacy_ordersynth import DraftSettings, InputError
from spacy_ordersynth.components.parser.context_statistics import ContextStatistics
from spacy_ordersynth.components.segments import hash_sentence
from spacy_ordersynth.components.tokenizer.character_arrays import CharacterArrays
from spacy_ordersynth.components.word_arrays import WordArrays
from spacy_ordersynth.corpus.sentence import Sentence
from spacy_ordersynth.corpus.ud_labels import UPOS_TAGS
from spacy_ordersynth.evidence.encoder import locations
from spacy_ordersynth.evidence.lexicon.index import DictionaryIndex, DictionaryReading
from spacy_ordersynth.evidence.lexicon.lookup import lookup_feats, lookup_lemma
from spacy_ordersynth.evidence.lexicon.redaction import redact_dictionary
from spacy_ordersynth.formats.models.migrations import migrate_model_v4_to_v5
from spacy_ordersynth.ml.arrays import hash_text
from spacy_ordersynth.pipeline.combiner.corrections import CorrectionCounts
from spacy_ordersynth.pipeline.draft_model import read_draft_model
from spacy_ordersynth.pipeline.model_file import FORMAT

DATA, EXAMPLES = REPOSITORY_ROOT / "tests" / "data", REPOSITORY_ROOT / "examples"
PARSER = "ordersynth_parser"
TEXT_WORDS = ["zutra", "belko", "qimfa", "dowen", "yaxil", "cefru"]
GOLD_WORDS = ["wopsa", "gindu", "terko", "alvix", "mubre", "hazto"]
MARKERS = ["secretnote", "secretspeaker", "secrettranslation", "secretgloss", "secretmisc"]
NEW_LINES = ["El maestro abre la carta del pueblo.", "Los niños zutra comen pan en la casa."]


def read_entries(path):
    """Return the content of each file under `path`, with each archive replaced by its entries."""
    entries = {}
    for file in filter(lambda file: file.is_file(), [path, *path.rglob("*")]):
        if zipfile.is_zipfile(file):
            with zipfile.ZipFile(file) as archive:
                entries |= {f"{file}/{name}": archive.read(name) for name in archive.namelist()}
        else:
            entries[str(file)] = file.read_bytes()
    return entries


def read_arrays(path):
    entries = read_entries(path).items()
    return [np.load(io.BytesIO(data)) for name, data in entries if name.endswith(".npy")]


def read_text(path):
    """Return all bytes under `path` as lower-case text, with JSON escapes decoded."""
    texts = (
        json.dumps(json.loads(data), ensure_ascii=False)
        if name.endswith(".json")
        else data.decode(errors="replace")
        for name, data in read_entries(path).items()
    )
    return "\n".join(texts).lower()


def has_words_in_order(path, words):
    """Return whether the occurrences of `words` in the files contain the sequence `words`."""
    return " ".join(words) in " ".join(re.findall("|".join(words), read_text(path)))


def rebuild_text(path):
    """Decode each column of each integer array with the model's own word list."""
    headers = (data for name, data in read_entries(path).items() if name.endswith("header.json"))
    parts = (header.get("tagger", header) for header in map(json.loads, headers))
    words = next(part["words"] for part in parts if isinstance(part.get("words"), list))
    texts = []
    for word_by_id in ({hash_text(word): word for word in words}, dict(enumerate(words))):
        for array in read_arrays(path):
            if array.dtype.kind == "i" and array.size:
                for column in array.reshape(len(array), -1).T.tolist():
                    texts.append(" ".join(word_by_id.get(value, "?") for value in column))
    return "\n".join(texts)


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    """Return a directory with a model and a pipeline in each of `default` and `kept`."""
    directory = tmp_path_factory.mktemp("secretdirectory")
    lines = [*(EXAMPLES / "spanish.txt").read_text().splitlines(), " ".join(TEXT_WORDS)]
    (directory / "text.txt").write_text("\n".join(lines))
    tags, labels = ["VERB", *["NOUN"] * 5], ["root", "obj", *["nmod"] * 4]
    sentence = Sentence.from_words(GOLD_WORDS, tags, list(range(6)), labels)
    sentence.lemmas, sentence.misc = GOLD_WORDS, ["Note=SECRETMISC"] * 6
    sentence.comments = [
        "# note = SECRETNOTE",
        "# speaker = SECRETSPEAKER",
        "# text_en = SECRETTRANSLATION",
    ]
    gold = (EXAMPLES / "spanish-round-1.conllu").read_text() + format_conllu([sentence])
    (directory / "gold.conllu").write_text(gold)
    rows = [f"{word}\tNOUN\tSECRETGLOSS of a secretgloss" for word in TEXT_WORDS]
    (directory / "words.tsv").write_text("\n".join(["form\tupos\tgloss", *rows]))
    (directory / "rules.txt").write_text("form=y => upos=CCONJ  # SECRETNOTE\n")
    settings = DraftSettings(
        network=TINY_NETWORK_PATH,
        lexicon=[directory / "words.tsv"],
        rules=[directory / "rules.txt"],
    )
    for name, keep_training_data in (("default", False), ("kept", True)):
        settings = replace(settings, keep_training_data=keep_training_data)
        with shorten_training():
            result = api.draft(directory / "text.txt", settings, gold=directory / "gold.conllu")
        result.save_model(directory / name / "model.zip")
        result.save_pipeline(directory / name / "nlp")
    return directory


@pytest.mark.slow
@pytest.mark.parametrize("name", ["model.zip", "nlp"])
def test_no_file_has_a_marker_a_local_path_or_a_sentence(saved, name):
    text = read_text(saved / "default" / name)
    assert [marker for marker in [*MARKERS, "secretdirectory"] if marker in text] == []
    assert not has_words_in_order(saved / "default" / name, TEXT_WORDS)
    assert not has_words_in_order(saved / "default" / name, GOLD_WORDS)
    assert "secrettranslation" in read_text(saved / "kept" / name)
    assert has_words_in_order(saved / "kept" / name, GOLD_WORDS)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["model.zip", "nlp"])
def test_the_arrays_yield_sentences_only_if_training_data_is_kept(saved, name):
    kept, default = (rebuild_text(saved / variant / name) for variant in ("kept", "default"))
    for words in (TEXT_WORDS, GOLD_WORDS):
        assert " ".join(words) in kept
        assert not any(" ".join(pair) in default for pair in pairwise(words))
    sentence_hash = np.int64(hash_sentence(Sentence.from_words(TEXT_WORDS))).tobytes()
    assert not any(sentence_hash in a.tobytes() for a in read_arrays(saved / "default" / name))


@pytest.mark.slow
def test_output_is_identical_with_and_without_training_data(saved, tmp_path):
    lines = [*(saved / "text.txt").read_text().splitlines(), *NEW_LINES]
    (text_path := tmp_path / "text.txt").write_text("\n".join(lines))
    outputs = []
    for directory in (saved / "default", saved / "kept"):
        docs = list(spacy.load(directory / "nlp").pipe(lines))
        probs = [(token._.tag_prob, token._.head_prob) for doc in docs for token in doc]
        result = api.draft(text_path, model=directory / "model.zip")
        drafts = [remove_draft_records(tree.serialize()) for tree in result]
        outputs.append(([doc._.to_conllu() for doc in docs], probs, drafts))
    assert outputs[0] == outputs[1]


@pytest.mark.slow
def test_saving_logs_one_line_with_the_contents(saved, tmp_path, caplog):
    caplog.set_level(logging.INFO, "ordersynth")
    for variant in ("default", "kept"):
        model = read_draft_model(saved / variant / "model.zip")
        model.save(tmp_path / "model.zip", keep_training_data=True)
        spacy.load(saved / variant / "nlp").to_disk(tmp_path / "nlp")
    lines = [message for message in caplog.messages if message.startswith("Saved")]
    assert ["no sentence" in line for line in lines] == [True, True, False, False]
    assert all(f"{len(model.replay_buffer.sentences)} gold sentences" in line for line in lines[2:])


@pytest.mark.slow
@pytest.mark.parametrize("keep_training_data", [False, True])
def test_updates_are_saved_as_sentences_only_on_request(saved, tmp_path, keep_training_data):
    config = {
        "components": {PARSER: {"keep_training_data": keep_training_data}},
        "paths": {"train": str(saved / "gold.conllu")},
    }
    nlp = spacy.load(saved / "default" / "nlp", config=config)
    words = ["vulpa", "kerno", "sibat", "drofe"]
    cells = {"pos": ["VERB"] + ["NOUN"] * 3, "heads": [0] * 4, "deps": ["ROOT"] + ["obl"] * 3}
    losses = nlp.update([Example(Doc(nlp.vocab, words), Doc(nlp.vocab, words, **cells))])
    nlp.to_disk(tmp_path / "nlp")
    (tmp_path / "parser").write_bytes(nlp.get_pipe(PARSER).to_bytes())
    assert losses[PARSER] > 0 and "secretdirectory" not in read_text(tmp_path / "nlp")
    for name in ("nlp", "parser"):
        assert has_words_in_order(tmp_path / name, words) == keep_training_data


@pytest.mark.slow
def test_a_component_saves_neither_the_data_nor_the_path_of_its_model_file(saved, tmp_path):
    nlp = spacy.blank("xx")
    for name in ("ordersynth_tagger", PARSER):
        nlp.add_pipe(name, config={"model": str(saved / "kept" / "model.zip")})
    nlp.to_disk(tmp_path)
    assert "secret" not in read_text(tmp_path)
    assert spacy.load(tmp_path)(NEW_LINES[0]).to_json() == nlp(NEW_LINES[0]).to_json()


@pytest.mark.slow
@pytest.mark.short_training
def test_a_glossed_model_has_no_gloss_and_drafts_the_same(tmp_path):
    sentences = list(api.draft(EXAMPLES / "river.flextext").iter_sentences())
    for index, sentence in enumerate(sentences):
        glosses = ["Gloss=secretgloss-SECRETLABEL", *sentence.misc[1:]]
        sentences[index] = replace(Sentence.from_words(sentence.forms), misc=glosses)
        if index < 3:
            sentences[index] = replace(sentence, misc=glosses, comments=[])
    (tmp_path / "gold.conllu").write_text(format_conllu(sentences[:3]))
    (tmp_path / "text.conllu").write_text(format_conllu(sentences[3:]))
    model = api.draft(tmp_path / "text.conllu", gold=tmp_path / "gold.conllu").model
    model.save(path := tmp_path / "model.zip")
    assert model.combiner.corrections["glosses"].counts
    assert "secretgloss" not in read_text(path) and "secretlabel" not in read_text(path)
    expected, actual = (m.predict(sentences[3:]) for m in (model, read_draft_model(path)))
    assert format_conllu(actual.sentences) == format_conllu(expected.sentences)


def count_substring_hashes(path, text):
    """Return how many 8-character substrings of `text` have their hash in an array."""
    starts = np.arange(len(text) - 7)
    hashes = CharacterArrays([text]).hash_substrings(starts, starts + 8)
    stored = np.concatenate([a.ravel() for a in read_arrays(path) if a.dtype == np.int64])
    return np.isin(hashes, stored).sum()


@pytest.mark.slow
def test_an_unspaced_text_leaves_no_clause_and_new_text_is_split_the_same(tmp_path):
    clause = "母は毎朝台所でお茶を飲みます"
    model = api.draft(
        JAPANESE_PATH, DraftSettings(network=TINY_NETWORK_PATH)
    )._get_standalone_model()
    model.save(tmp_path / "default.zip")
    model.save(tmp_path / "kept.zip", keep_training_data=True)
    assert clause in read_text(tmp_path / "kept.zip")
    assert not has_words_in_order(tmp_path / "default.zip", ["毎朝", "台所", "お茶", "飲み"])
    assert count_substring_hashes(tmp_path / "default.zip", clause) == 0
    text = "弟は毎朝駅の前で手紙を書いた。友達が台所で短い本を拾った。"
    tokenizer = read_draft_model(tmp_path / "default.zip").tokenizer
    assert tokenizer.tokenize(text) == model.tokenizer.tokenize(text)
    assert len(tokenizer.tokenize(text)) > 15


def count_local_orders(forest):
    """Count each head's tag with its dependents' tags and relations, in their order."""
    parents = forest.get_root_nodes() + forest.heads
    orders = Counter()
    for head in np.flatnonzero(forest.get_root_nodes() != np.arange(len(parents))):
        nodes = sorted([head, *np.flatnonzero(parents == head)])
        orders[tuple((forest.tags[n], forest.relations[n], n == head) for n in nodes)] += 1
    return orders


@pytest.mark.slow
def test_synthetic_trees_keep_the_word_order_but_not_the_tag_sequences():
    parser = api.draft(ENGLISH_PATH).model.parser
    original = parser.parse_sample()
    synthetic = parser.without_training_data(keeps_word_order=True).parse_sample()
    assert count_local_orders(synthetic.to_forest()) == count_local_orders(original.to_forest())
    assert sorted(synthetic.head_probs) == sorted(original.head_probs)
    before, after = (
        {tuple(s.upos) for s in t.text.to_delexicalized_sentences()} for t in (original, synthetic)
    )
    assert len(before & after) < 0.7 * len(before)
    with pytest.raises(InputError, match="holds no trees"):
        parser.without_training_data(keeps_word_order=False).parse_sample()


def test_statistics_recognize_counted_sentences_and_can_drop_feats():
    sentences = list(api.read(ENGLISH_PATH).iter_sentences())
    counted = WordArrays.from_sentences(sentences[:30])
    statistics = ContextStatistics.from_text(counted)
    expected = [index < 30 for index in range(len(sentences))]
    assert statistics.get_counted_mask(WordArrays.from_sentences(sentences)).tolist() == expected
    recounted = ContextStatistics.from_text(counted.without_feats()).serialize()
    for name, array in statistics.without_feats().serialize().items():
        assert np.array_equal(array, recounted[name])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "corrupt", "message"),
    [
        ("statistics.by_type", lambda array: array[:, 1:], "`by_type` must have shape"),
        ("trees.heads", np.ones_like, "has a cycle"),
        ("trees.relations", lambda array: array + 99, "out of range"),
    ],
)
def test_corrupt_aggregates_are_refused(saved, name, corrupt, message):
    with FORMAT.open(saved / "default" / "model.zip") as (header, arrays):
        data = FORMAT.to_bytes(header, {**arrays, name: corrupt(arrays[name])})
    with pytest.raises(InputError, match=message):
        read_draft_model("model.zip", data)


def test_a_redacted_dictionary_gives_the_same_lemmas_and_feats():
    dictionary = DictionaryIndex.from_entries(
        [
            (["wasi"], DictionaryReading("NOUN", "wasi", sense="secret house")),
            (["-kuna"], DictionaryReading("", sense="PL")),
            (["-ta"], DictionaryReading("", sense="secretone.ACC")),
            (["-ta"], DictionaryReading("", sense="secrettwo.ACC")),
            (["pay"], DictionaryReading("PRON", sense="she")),
            (
                ["chay"],
                DictionaryReading("PRON", sense="Used secretly as a third-person plural pronoun"),
            ),
            (["riq"], DictionaryReading("VERB", sense="secretPST-SECRET-Mood=Ind")),
            (["riq"], DictionaryReading("NOUN", "rib")),
            (["riq", "ari"], DictionaryReading("NOUN", "ria")),
        ]
    )
    redacted = redact_dictionary(dictionary)
    assert "secret" not in "".join(redacted.reading_rows).lower()
    assert lookup_feats(redacted, "wasikuna", "NOUN") == "Number=Plur"
    for form in ("wasi", "wasikuna", "wasita", "pay", "chay", "riq", "ari"):
        for tag in UPOS_TAGS:
            assert lookup_feats(redacted, form, tag) == lookup_feats(dictionary, form, tag)
            assert lookup_lemma(redacted, form, tag) == lookup_lemma(dictionary, form, tag)


def test_an_encoder_directory_is_stored_by_name_and_found_through_the_cache(tmp_path, monkeypatch):
    monkeypatch.setattr(locations, "get_cache_directory", lambda: tmp_path)
    (directory := tmp_path / "private" / "tiny").mkdir(parents=True)
    name = locations.register_location(str(directory), "abc")
    assert name == "./tiny" and locations.resolve_location(name, "abc") == str(directory)
    assert locations.register_location("we/tiny@1", "abc") == "we/tiny@1"
    shutil.rmtree(tmp_path / "encoder-locations")
    with pytest.raises(InputError, match="Give its path with --encoder"):
        locations.resolve_location(name, "abc")


@pytest.mark.slow
def test_version_4_model_loads_its_training_data_and_is_saved_without_it(tmp_path):
    old_path, new_path = DATA / "language-format-4.zip", tmp_path / "new.zip"
    old_model = api.load_parser(old_path)
    old_model.save(new_path)
    first_words = ["vieja", "panadera", "abre", "tienda"]
    assert tuple(first_words[:3]) in [forms[1:4] for forms in old_model.replay_buffer.sentences]
    assert " ".join(first_words[:3]) in rebuild_text(old_path)
    assert " ".join(first_words[:2]) not in rebuild_text(new_path)
    assert has_words_in_order(old_path, first_words)
    assert not has_words_in_order(new_path, first_words)
    expected = json.loads((DATA / "language-format-4.json").read_text())
    for path in (old_path, new_path):
        drafts = read_draft_model(path).parse(
            [Sentence.from_words(forms) for forms, *_ in expected]
        )
        columns = [[s.forms, s.upos, s.heads, s.deprels, s.feats, s.lemmas] for s in drafts]
        assert json.loads(json.dumps(columns)) == expected


@pytest.mark.slow
def test_a_pipeline_of_3d7f5db_opens_and_is_saved_without_its_data(tmp_path):
    old_path = DATA / "pipeline-3d7f5db"
    spacy.load(old_path).to_disk(tmp_path)
    assert "母は毎朝" in read_text(old_path) and "母は毎朝" not in read_text(tmp_path)
    for path in (old_path, tmp_path):
        doc = spacy.load(path)("猫が本を読む。")
        assert [token.text for token in doc] == ["猫", "が", "本", "を", "読む", "。"]
        assert [token.pos_ for token in doc] == ["NOUN", "ADP", "NOUN", "ADP", "VERB", "PUNCT"]


def test_corrections_of_version_4_are_migrated_to_hashed_keys():
    counts = {"stem dog": {"PROPN": 2}, "spelling allqu": {"stem dog": 2}}
    sources = {"lexicon": {"corrections": counts, "predictor": {}}}
    header, _ = migrate_model_v4_to_v5({"parser": {}, "weighing": {"offers": sources}}, {})
    corrections = CorrectionCounts(header["weighing"]["offers"]["lexicon"]["corrections"])
    assert "dog" not in json.dumps(header)
    assert corrections.get_unanimous_value("stem dog") == "PROPN"
    assert corrections.get_most_common_value("spelling allqu") in corrections.counts
