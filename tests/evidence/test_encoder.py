"""Tests of `--encoder`, with a tiny generated encoder, and once with the real encoder."""

import os
import shutil
import sys
from dataclasses import replace

import numpy as np
import pytest
import spacy
import torch
from conllu import TokenList
from support import (
    ENGLISH_PATH,
    REPOSITORY_ROOT,
    TINY_NETWORK_PATH,
    format_conllu,
    parse_conllu,
    run_command,
    run_ordersynth,
)

import spacy_ordersynth as api
from spacy_ordersynth import DraftSettings, InputError
from spacy_ordersynth.core import cache
from spacy_ordersynth.corpus.sentence import Sentence
from spacy_ordersynth.evidence.encoder.quantization import Int8Linear
from spacy_ordersynth.evidence.encoder.transformer import TransformerEncoder
from spacy_ordersynth.formats.conllu.conversion import build_annotated_doc

GOLD_TREES = parse_conllu(ENGLISH_PATH.read_text())
RAW_TEXT_PATH = REPOSITORY_ROOT / "examples" / "english.txt"


def save_tiny_encoder(directory, seed=0):
    import transformers

    words = sorted({form for sentence in GOLD_TREES for form in sentence.forms})
    names = ["[PAD]", "[UNK]", "[CLS]", "[SEP]", "[MASK]", *words, "x", "##x"]
    vocabulary = {name: index for index, name in enumerate(names)}
    transformers.BertTokenizer(vocab=vocabulary, do_lower_case=False).save_pretrained(directory)
    sizes = {"hidden_size": 48, "num_attention_heads": 2, "intermediate_size": 48}
    config = transformers.BertConfig(
        vocab_size=len(names), num_hidden_layers=3, max_position_embeddings=64, **sizes
    )
    torch.manual_seed(seed)
    transformers.BertModel(config).save_pretrained(directory)
    return str(directory)


@pytest.fixture(scope="module")
def tiny_settings(tmp_path_factory):
    """The settings for a tiny encoder, with a network trained on the English example."""
    directory = tmp_path_factory.mktemp("encoder")
    encoder = save_tiny_encoder(directory / "tiny")
    options = ["--encoder", encoder, "--start", TINY_NETWORK_PATH, "--words", 3000]
    run_ordersynth("network", "train", ENGLISH_PATH, *options, "-o", directory / "network.zip")
    return DraftSettings(encoder=encoder, network=str(directory / "network.zip"))


def compute_tag_accuracy(trees, sentences=GOLD_TREES):
    predicted_tags = (token["upos"] for tree in trees for token in tree)
    gold_tags = (tag for sentence in sentences for tag in sentence.upos)
    return np.mean([predicted == gold for predicted, gold in zip(predicted_tags, gold_tags)])


@pytest.mark.slow
def test_text_with_spaces_before_some_punctuation_is_read_as_raw(tiny_settings, tmp_path):
    (path := tmp_path / "text.txt").write_text("Well, it rained , so we left. We came back .\n" * 9)
    first, second, *_ = (
        [token["form"] for token in tree] for tree in api.draft(path, tiny_settings)
    )
    assert first[-2:] == ["left", "."] and second == ["We", "came", "back", "."]
    words = [
        TokenList([{"id": t["id"], "form": t["form"]} for t in s])
        for s in api.draft(path, tiny_settings)
    ]
    from_words = api.draft(words, tiny_settings).model
    assert from_words.combiner.has_source("encoder")
    assert [token["form"] for token in next(iter(api.draft(path, model=from_words)))] == first
    with pytest.raises(InputError, match="--layout tokenized or --layout raw"):
        api.tag(path, api.train_tagger(ENGLISH_PATH)).write(tmp_path / "tagged")


@pytest.mark.slow
def test_saved_model_and_pipeline_reproduce_the_draft_of_raw_text(tiny_settings, tmp_path):
    result = api.draft(RAW_TEXT_PATH, tiny_settings)
    trees = list(result)
    assert compute_tag_accuracy(trees) > 0.9 and result.expected_uas()
    result.save_model(model := tmp_path / "model.zip")
    result.save_pipeline(tmp_path / "nlp")
    heads = [[token["head"] for token in tree] for tree in trees]
    assert [
        [token["head"] for token in tree] for tree in api.draft(RAW_TEXT_PATH, model=model)
    ] == heads
    doc = spacy.load(tmp_path / "nlp")(trees[0].metadata["text"])
    assert [0 if token.head == token else token.head.i + 1 for token in doc] == heads[0]
    assert api.fit(target=model).components


@pytest.mark.slow
@pytest.mark.short_training
def test_encoder_works_with_gold_redraft_and_the_udapi_block(tiny_settings, tmp_path):
    path = tmp_path / "draft.conllu"
    api.draft(RAW_TEXT_PATH, tiny_settings, gold=list(api.read(ENGLISH_PATH))[:4]).write(path)
    redrafted = api.redraft(path, tiny_settings, confirm="5-6")
    assert (
        redrafted.fitted_model.combiner.has_source("encoder")
        and compute_tag_accuracy(redrafted) > 0.9
    )
    assert "made with: --encoder" in run_ordersynth("redraft", path, "-o", "-").err
    words = format_conllu(Sentence.from_words(sentence.forms) for sentence in GOLD_TREES)
    block = [
        "ordersynth.Draft",
        f"encoder={tiny_settings.encoder}",
        f"network={tiny_settings.network}",
    ]
    actual = parse_conllu(run_command("udapy", "-s", *block, stdin=words.encode()).out)
    assert (
        compute_tag_accuracy([{"upos": tag} for tag in sentence.upos] for sentence in actual) > 0.9
    )


@pytest.mark.slow
@pytest.mark.short_training
def test_model_rejects_changed_weights_and_student_needs_no_encoder(tiny_settings, tmp_path):
    shutil.copytree(tiny_settings.encoder, directory := tmp_path / "encoder")
    for name, is_student in (("teacher", False), ("student", True)):
        settings = DraftSettings(
            encoder=str(directory), network=tiny_settings.network, student=is_student
        )
        api.draft(RAW_TEXT_PATH, settings).save_model(tmp_path / name)
    save_tiny_encoder(directory, seed=1)
    with pytest.raises(InputError, match="not the weights"):
        list(api.draft(RAW_TEXT_PATH, model=tmp_path / "teacher"))
    assert list(
        api.draft(
            RAW_TEXT_PATH, DraftSettings(encoder=tiny_settings.encoder), model=tmp_path / "teacher"
        )
    )
    assert compute_tag_accuracy(api.draft(RAW_TEXT_PATH, model=tmp_path / "student")) > 0.9
    with pytest.raises(InputError, match="network train --encoder"):
        api.draft(RAW_TEXT_PATH, DraftSettings(encoder=tiny_settings.encoder))


@pytest.mark.slow
def test_pipeline_accepts_a_moved_encoder_and_caches_only_if_enabled(
    tiny_settings, tmp_path, monkeypatch
):
    shutil.copytree(tiny_settings.encoder, directory := tmp_path / "encoder")
    api.draft(RAW_TEXT_PATH, replace(tiny_settings, encoder=str(directory))).save_pipeline(
        tmp_path / "nlp"
    )
    directory.rename(moved := tmp_path / "moved")
    (cache_directory := tmp_path / "cache").mkdir()
    monkeypatch.setattr(cache, "get_cache_directory", lambda: cache_directory)
    for is_cache_enabled in (False, True):
        options = {"encoder": str(moved), "cache": is_cache_enabled}
        nlp = spacy.load(tmp_path / "nlp", config={"components": {"ordersynth_parser": options}})
        assert nlp(f"The baker sleeps {is_cache_enabled}.").has_annotation("DEP")
        assert any(cache_directory.iterdir()) == is_cache_enabled


@pytest.mark.slow
def test_cached_hub_revision_is_resolved_and_stored(tiny_settings, tmp_path, monkeypatch):
    revision = "a1" * 20
    shutil.copytree(tiny_settings.encoder, tmp_path / "models--we--tiny" / "snapshots" / revision)
    for name in ("huggingface_hub.constants", "huggingface_hub.utils._cache_manager"):
        monkeypatch.setattr(f"{name}.HF_HUB_CACHE", str(tmp_path), raising=False)
    monkeypatch.setattr("huggingface_hub.constants.HF_HUB_OFFLINE", True)
    for name in ("we/tiny", f"we/tiny@{revision}"):
        (predictor,) = api.draft(
            RAW_TEXT_PATH, replace(tiny_settings, encoder=name)
        ).fitted_model.combiner.configs
        assert predictor.serialize()[0]["settings"]["place"] == f"we/tiny@{revision}"


@pytest.mark.slow
def test_every_word_of_a_long_sentence_with_unusual_forms_gets_a_vector(tiny_settings):
    words = ["The", "\u200b", "𐌰𐌱", "x" * 90, "[SEP]", *["baker"] * 200]
    (vectors,) = TransformerEncoder(tiny_settings.encoder).encode_sentences([words])
    assert vectors.shape == (len(words), 48) and np.isfinite(vectors).all() and vectors.any(1).all()


@pytest.mark.slow
@pytest.mark.parametrize("precision", ["float32", "bfloat16"])
def test_disk_embeddings_equal_in_memory_embeddings(tiny_settings, monkeypatch, precision):
    monkeypatch.setenv("ORDERSYNTH_CACHE_MB", "0")
    words = [["The", "baker", "opens", "her", "shop"]]
    offloaded = TransformerEncoder(tiny_settings.encoder, precision=precision)
    (vectors,) = offloaded.encode_sentences(words)
    assert not list(offloaded._loaded[0].model.get_input_embeddings().parameters())
    monkeypatch.setattr(
        "spacy_ordersynth.evidence.encoder.transformer.offload_embeddings", lambda *_: None
    )
    assert np.array_equal(
        vectors,
        TransformerEncoder(tiny_settings.encoder, precision=precision).encode_sentences(words)[0],
    )


@pytest.mark.slow
def test_cache_is_reused_limited_in_size_and_rebuilt_if_corrupt(
    tiny_settings, tmp_path, monkeypatch
):
    monkeypatch.setattr(cache, "get_cache_directory", lambda: tmp_path)
    monkeypatch.setenv("ORDERSYNTH_CACHE_MB", "1")
    sentences = [sentence.forms for sentence in GOLD_TREES]
    first = TransformerEncoder(tiny_settings.encoder).encode_sentences(sentences)
    second_encoder = TransformerEncoder(tiny_settings.encoder)
    assert all(map(np.array_equal, first, second_encoder.encode_sentences(sentences)))
    assert "_loaded" not in vars(second_encoder)
    for index in range(30):
        cache.store_entries({bytes([index]): bytes(100_000)})
    (path,) = tmp_path.iterdir()
    assert path.stat().st_size <= 1_050_000
    assert list(cache.fetch_entries([b"\0", b"\x1d"])) == [b"\x1d"]
    path.write_bytes(b"corrupt" * 100)
    assert all(
        map(
            np.array_equal,
            first,
            TransformerEncoder(tiny_settings.encoder).encode_sentences(sentences),
        )
    )


@pytest.mark.slow
def test_encoder_is_imported_lazily_and_reports_an_offline_error(tmp_path):
    script = "import sys, spacy_ordersynth as o; list(o.draft(sys.argv[1])); print(*sys.modules)"
    loaded = set(run_command("python", "-c", script, ENGLISH_PATH).out.split())
    assert not {"transformers", "huggingface_hub"} & loaded
    lazy_modules = ("evidence.encoder", "evidence.glosses", "formats.interlinear.elan")
    assert not {f"spacy_ordersynth.{name}" for name in lazy_modules} & loaded
    offline = os.environ | {"HF_HUB_OFFLINE": "1", "HF_HUB_CACHE": str(tmp_path)}
    arguments = ["draft", RAW_TEXT_PATH, "--encoder", "xlm-roberta-base"]
    process = run_command("ordersynth", *arguments, env=offline, expect_success=False)
    assert "If you are offline" in process.err


@pytest.mark.skipif(sys.platform != "linux", reason="other builds of torch may lack fbgemm")
@pytest.mark.filterwarnings("ignore:torch.quantize")
def test_int8_linear_is_accurate_with_outliers_and_independent_of_the_batch():
    torch.manual_seed(0)
    linear = torch.nn.Linear(64, 32).requires_grad_(False)
    inputs = torch.randn(200, 64)
    inputs[:, 0] += 100
    layer = Int8Linear(linear, inputs[:100])
    assert (layer(inputs) - linear(inputs)).std() < 0.03 * linear(inputs).std(0).mean()
    assert torch.allclose(layer(inputs[:1]), layer(inputs)[:1], atol=1e-5)


def test_real_encoder_tags_a_known_language_and_warns_of_an_unknown_one(data, caplog):
    settings = DraftSettings(encoder="xlm-roberta-base")
    assert (
        compute_tag_accuracy(api.draft(RAW_TEXT_PATH, settings)) > 0.88
        and "not pretrained" not in caplog.text
    )
    cipher = str.maketrans("abcdefghilmnoprstu", "ɔkŋʃɨxʔqɓɗɲɣʉtʼzwɛ")
    trees = list(api.read(ENGLISH_PATH))
    for token in (token for tree in trees for token in tree):
        token["form"] = token["form"].lower().translate(cipher)
    assert list(api.draft(trees, settings)) == list(api.draft(trees))
    assert "probably not pretrained" in caplog.text


@pytest.mark.slow
def test_reordered_training_doc_gets_the_vectors_of_the_original_order(tiny_settings):
    nlp = spacy.blank("xx")
    layer = spacy.registry.architectures.get("ordersynth.Encoder.v1")(
        name=tiny_settings.encoder
    ).layers[0]
    original_doc = build_annotated_doc(nlp.vocab, GOLD_TREES[8])
    for token in original_doc:  # An identifier that survives reordering.
        token.norm_ = str(token.i)
    example = spacy.training.Example(original_doc.copy(), original_doc)
    expected = layer.predict([original_doc])[0]
    for language in ("ja", "gd"):  # The second augmenter reorders the first one's result.
        augmenter = spacy.registry.augmenters.get("ordersynth.permute.v1")(like=language)
        (example,) = augmenter(nlp, example)
        order = [int(token.norm_) for token in example.predicted]
        assert order != sorted(order)
        (actual, empty), _ = layer.begin_update([example.predicted, nlp.make_doc("")])
        assert np.array_equal(actual, expected[order]) and not len(empty)
        assert not np.allclose(layer.predict([example.predicted])[0], actual)


@pytest.mark.slow
def test_example_config_trains_on_encoder_vectors_with_a_raw_target(tiny_settings, tmp_path):
    options = [
        "--vars.encoder",
        tiny_settings.encoder,
        "--vars.network",
        tiny_settings.network,
        "--output",
        tmp_path,
    ]
    options += ["--paths.target", RAW_TEXT_PATH, "--training.max_epochs", 25]
    process = run_command(
        "python", "-m", "spacy", "train", "examples/encoder.cfg", *options, cwd=REPOSITORY_ROOT
    )
    assert "ordersynth.permute.v1:" not in process.err
    nlp = spacy.load(tmp_path / "model-last")
    docs = [nlp(spacy.tokens.Doc(nlp.vocab, list(sentence.forms))) for sentence in GOLD_TREES]
    assert compute_tag_accuracy([{"upos": token.pos_} for token in doc] for doc in docs) > 0.8
    heads = [0 if token.head == token else token.head.i + 1 for doc in docs for token in doc]
    assert np.equal(heads, [head for s in GOLD_TREES for head in s.heads]).mean() > 0.6


@pytest.mark.slow
def test_encoder_reads_non_english_glosses(tiny_settings, monkeypatch):
    """The forms are unknown to the encoder, and the glosses are forced to count as non-English."""
    monkeypatch.setattr(
        "spacy_ordersynth.evidence.glosses.gloss_statistics._MIN_ENGLISH_FRACTION", 2
    )
    monkeypatch.setattr("spacy_ordersynth.evidence.encoder.source.MIN_KNOWN_LANGUAGE_CONFIDENCE", 2)

    def build_token(word_id, form):
        scrambled = form[::-1] + ("q" if form.isalpha() else "")
        return {"id": word_id, "form": scrambled, "misc": {"Gloss": form}}

    text = [TokenList([build_token(*word) for word in enumerate(s.forms, 1)]) for s in GOLD_TREES]
    assert (
        compute_tag_accuracy(api.draft(text, tiny_settings))
        > compute_tag_accuracy(api.draft(text)) + 0.1
    )
