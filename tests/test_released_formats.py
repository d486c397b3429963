"""Pins the output of each released file format, and the stored keys of each current format.

Each file in `data/expected/released` holds the output that commit 3d7f5db gave for the stored file
of the same name. Never regenerate one with later code: a difference means that a user's file is
now read differently. Each file in `data/expected/keys` lists the header keys and array names of a
newly saved file. A change to one needs a new format version and a migration.

The stored files are as their releases wrote them, except that local directories in the batch
manifests and the encoder files were replaced, and the labels table has its one row filled in.
"""

import json
import re
import shutil
import zipfile
from functools import partial
from importlib.metadata import version
from pathlib import Path

import conllu
import numpy as np
import pytest
import spacy
import torch
from support import shorten_training

import spacy_ordersynth as api
from spacy_ordersynth import DraftSettings, NetworkSettings
from spacy_ordersynth.components.parser.architecture import LayerSizes

# The public API can neither load a tag classifier's file nor train a small network.
from spacy_ordersynth.evidence.translations.classifier import load_link_classifier
from spacy_ordersynth.pretraining import parser_network

DATA = Path(__file__).parent / "data"
EXPECTED = DATA / "expected"
EXAMPLES = DATA.parent.parent / "examples"
ENGLISH = EXAMPLES / "english.conllu"
NAMED = EXAMPLES / "named.conllu"
RIVER = EXAMPLES / "river.flextext"

NETWORK = str(DATA / "network-format-2.zip")
GLOSS_TAGGER = str(DATA / "gloss-tagger-format-1.zip")
ENCODER = str(DATA / "tiny-encoder")
ENCODER_NETWORK = str(DATA / "encoder-network-format-1.zip")

ENGLISH_TEXT = "The old baker cannot open her shop. Two boys were singing in the village."
SPANISH_TEXT = "El maestro abre la carta del pueblo. Los niños estaban en casa."
JAPANESE_TEXT = "猫が本を読む。母は毎朝パンを買う。"

DECIMAL = re.compile(r"-?\d+\.\d+")
TOLERANCE = 0.02  # Absolute. MISC rounds probabilities to 0.01, and processors round differently.


def format_trees(trees):
    """Return a line for each token, with its predicted columns and probabilities."""
    columns = ("id", "form", "lemma", "upos", "feats", "head", "deprel")
    lines = []
    for tree in trees:
        for row in conllu.TokenList(list(tree)).serialize().strip().splitlines():
            cells = dict(zip(conllu.parser.DEFAULT_FIELDS, row.split("\t")))
            probabilities = re.findall(r"\w+Prob=[\d.]+", cells["misc"])
            lines.append(" ".join([*(cells[name] for name in columns), *probabilities]))
        lines.append("")
    return "\n".join(lines)


def format_json(value):
    return json.dumps(value, indent=1, sort_keys=True, ensure_ascii=False) + "\n"


def read_sentences(path, count=3):
    return list(api.read(path))[-count:]


def read_header(path):
    with zipfile.ZipFile(path) as archive:
        return json.loads(archive.read("header.json"))


def write_text(directory, text):
    (path := directory / "text.txt").write_text(text + "\n", encoding="utf-8")
    return path


def draft_text(text, model=None, **settings):
    """Return the last three trees of the draft of `text`, formatted."""
    trees = api.draft(text, DraftSettings(probabilities=True, **settings), model=model)
    return format_trees(list(trees)[-3:])


def run_order_model(path, directory):
    return describe_order(api.load_model(path))


def run_atlas(path, directory):
    return format_json(api.list_atlas(path)) + describe_order(api.like("final", atlas=path))


def describe_order(model):
    """Return the head directions of `model`, and some sentences as it reorders them."""
    relations = api.describe(model, on=ENGLISH)["relations"]
    lines = [f"{row['relation']} {row['before_head']:.3f}" for row in relations]
    for tree in api.permute(read_sentences(ENGLISH, 6), model):
        lines.append(" ".join(token["form"] for token in tree))
    return "\n".join(lines) + "\n"


def run_parser(path, directory):
    return format_trees(api.parse(read_sentences(NAMED), path))


def run_tagger(path, directory):
    sentences = [*read_sentences(NAMED, 2), *read_sentences(EXAMPLES / "spanish-dev.conllu", 2)]
    return format_trees(api.tag(sentences, path))


def run_model_on_tags(path, directory):
    return draft_text(read_sentences(NAMED), path)


def run_model_on_text(path, directory):
    return draft_text(write_text(directory, f"{ENGLISH_TEXT}\n{SPANISH_TEXT}"), path)


def run_model_on_english(path, directory, **settings):
    return draft_text(write_text(directory, ENGLISH_TEXT), path, **settings)


def run_model_on_glosses(path, directory):
    return draft_text(RIVER, path)


def run_network(path, directory):
    return draft_text(NAMED, network=str(path))


def run_encoder_network(path, directory):
    return draft_text(EXAMPLES / "english.txt", network=str(path), encoder=ENCODER)


def run_gloss_tagger(path, directory):
    return draft_text(RIVER, network=NETWORK, gloss_tagger=str(path))


def run_labels(path, directory):
    settings = DraftSettings(network=NETWORK, gloss_tagger=GLOSS_TAGGER, labels=str(path))
    return format_trees(tree for tree in api.draft(RIVER, settings) if "UPRV" in tree.serialize())


def run_classifier(path, directory):
    probabilities = load_link_classifier(path).predict_probs(np.eye(17, dtype=np.float32))
    return "".join(f"{row.argmax()} {row.max():.3f}\n" for row in probabilities)


def run_checkpoint(path, directory):
    """Resume a finished run, which must give its network without any training."""
    checkpoint = Path(shutil.copy(path, directory / "network.zip"))
    sizes = LayerSizes(
        word_dim=8, language_dim=2, lstm_dim=8, layer_count=1, arc_dim=8, relation_dim=4
    )
    create_config = partial(
        parser_network.TrainingConfig, layer_sizes=sizes, words_per_batch=100, learning_rate=0.01
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(parser_network, "TrainingConfig", create_config)
        settings = NetworkSettings(words=20_000, checkpoints=str(directory))
        api.train_network(ENGLISH, settings).network.save(directory / "resumed.zip")
    assert checkpoint.read_bytes() == path.read_bytes()
    return run_network(directory / "resumed.zip", directory)


def run_tokenizer(path, directory):
    config = {"nlp": {"tokenizer": {"@tokenizers": "ordersynth.Tokenizer.v1"}}}
    nlp = spacy.blank("xx", config=config)
    nlp.tokenizer.from_disk(path)
    docs = map(nlp, [SPANISH_TEXT, JAPANESE_TEXT, "uka-miri."])
    return "".join(" ".join(token.text for token in doc) + "\n" for doc in docs)


def run_pipeline(path, directory, text):
    doc = spacy.load(path)(text)
    return "".join(f"{t.i} {t.text} {t.pos_} {t.head.i} {t.dep_}\n" for t in doc)


def run_links(path, directory):
    """Project through the links. The note's version selects the tokenization of the target."""
    source = api.ProjectionSource(path.with_name("source.conllu"), path)
    trees = api.project(source, path.with_name("target.txt"), api.ProjectSettings(method="back"))
    return "".join(
        " ".join(f"{token['form']!a}/{token['head']}/{token['deprel']}" for token in tree) + "\n"
        for tree in trees
    )


def run_batch(path, directory):
    """Rerun a finished batch. The manifest holds absolute paths and the package's version."""
    output_directory = shutil.copytree(path, directory / "output")
    source = shutil.copy(EXAMPLES / "spanish-dev.conllu", directory)
    model = shutil.copy(DATA / "order-format-1.pt", directory / "order.pt")
    manifest = output_directory / "manifest.json"
    text = manifest.read_text().replace("DIRECTORY", directory.as_posix())
    manifest.write_text(text.replace('"0.1.0"', f'"{version("spacy-ordersynth")}"'))
    result = api.batch(source, output_directory, models=[model], workers=1)
    counts = {name: record["counts"] for name, record in result.records.items()}
    return format_json({"written": result.written, "up_to_date": result.up_to_date} | counts)


def run_draft_record(path, directory):
    """Edit one relation of a draft, and count the edits that `redraft` detects."""
    text = path.read_text().replace("\tnsubj\t", "\tnsubj:pass\t", 1)
    (draft := directory / "draft.conllu").write_text(text)
    result = api.redraft(draft, DraftSettings(network=NETWORK, glosses=False))
    labels = [token["deprel"] for tree in result for token in tree]
    subtypes = [label for label in labels if label in ("nsubj:pass", "det:odd")]
    return format_json({"edits": result.edits, "kept": sorted(set(subtypes))})


def run_release(path, directory):
    """Release again into a directory whose `release.json` holds the splits and the license."""
    output_directory = shutil.copytree(path / "UD_Spanish-Old", directory / "ud")
    api.release(path / "input.conllu", output_directory, lang="spa", name="Spanish-Old")
    lines = re.findall(r"(?m)^License: .*", (output_directory / "README.md").read_text())
    for file in sorted(output_directory.glob("*.conllu")):
        split = file.stem.rpartition("-")[2]
        lines += [f"{split}: {tree.metadata['text']}" for tree in conllu.parse(file.read_text())]
    return "\n".join(lines) + "\n"


# Version 1 of the checkpoint is pinned by its exact optimizer state in `test_training.py`.
RUNNERS = {
    "atlas-format-1.zip": run_atlas,
    "batch-format-1-2c21402": run_batch,  # Out of date: a default setting has changed since.
    "batch-format-1-3d7f5db": run_batch,
    "checkpoint-format-2.zip": run_checkpoint,
    "classifier-format-1.zip": run_classifier,
    "classifier-format-2.zip": run_classifier,
    "draft-format-1.conllu": run_draft_record,
    "draft-format-2.conllu": run_draft_record,
    "encoder-format-3.zip": partial(run_model_on_english, encoder=ENCODER),
    "encoder-network-format-1.zip": run_encoder_network,
    "gloss-tagger-format-1.zip": run_gloss_tagger,
    "glosses-format-3.zip": run_model_on_glosses,
    "glosses-format-4.zip": run_model_on_glosses,
    "labels-format-1.tsv": run_labels,
    "language-format-1.zip": run_model_on_tags,
    "language-format-2.zip": run_model_on_text,
    "language-format-3.zip": run_model_on_text,
    "language-format-4.zip": run_model_on_text,
    "lexicon-format-4.zip": run_model_on_english,
    "links/format-1.txt": run_links,
    "links/format-2.txt": run_links,
    "links/format-3.txt": run_links,
    "links/format-4.txt": run_links,
    "network-format-1.zip": run_network,
    "network-format-2.zip": run_network,
    "order-format-1.pt": run_order_model,
    "parser-format-1.zip": run_parser,
    "pipeline-3d7f5db": partial(run_pipeline, text=JAPANESE_TEXT),
    "pipeline-3d7f5db/ordersynth_tagger": run_tagger,  # Version 3.
    "pipeline-3d7f5db/tokenizer": run_tokenizer,  # Version 3.
    "pipeline-9e3ae69": partial(run_pipeline, text=SPANISH_TEXT),
    "release-format-1": run_release,
    "tagger-format-1.zip": run_tagger,
    "tagger-format-2.zip": run_tagger,
    "tokenizer-format-1.zip": run_tokenizer,
    "tokenizer-format-2.zip": run_tokenizer,
}


def get_expected_path(name):
    return EXPECTED / "released" / f"{Path(name.replace('/', '-')).stem}.txt"


def create_parameter(name):
    is_slow = name.startswith(("checkpoint", "draft", "encoder", "release"))
    return pytest.param(name, marks=[pytest.mark.slow] if is_slow else [])


@pytest.mark.parametrize("name", list(map(create_parameter, RUNNERS)))
def test_a_released_file_gives_the_released_output(name, tmp_path):
    actual = RUNNERS[name](DATA / name, tmp_path)
    expected = get_expected_path(name).read_text(encoding="utf-8")
    assert DECIMAL.sub("#", actual) == DECIMAL.sub("#", expected)
    expected_numbers = pytest.approx(list(map(float, DECIMAL.findall(expected))), abs=TOLERANCE)
    assert list(map(float, DECIMAL.findall(actual))) == expected_numbers


def compute_checkpoint_digest(directory):
    api.train_network(ENGLISH, NetworkSettings(words=1000, checkpoints=str(directory)))
    return read_header(directory / "network.zip")["run"] + "\n"


@pytest.mark.slow
def test_the_default_settings_give_the_released_checkpoint_digest(tmp_path):
    """A checkpoint is resumed only if this digest of the data and the settings is equal."""
    assert compute_checkpoint_digest(tmp_path) == get_expected_path("checkpoint-digest").read_text()


# Objects at these key paths are keyed by data, such as words or labels, so their keys become `*`.
DATA_KEYED_PATH = re.compile(
    r".*\.(directions|source_directions|feats_counts|tallies|corrections|moments"
    r"|stem_counts|stem_forms|stem_labels|stem_labels\.\*|label_classes|word_classes)"
)


def list_key_paths(value, prefix=""):
    """Yield the dotted path of each key in the JSON `value`. List items are written `[]`."""
    if isinstance(value, dict):
        for key, item in value.items():
            path = f"{prefix}.{'*' if DATA_KEYED_PATH.fullmatch(prefix) else key}"
            yield path
            yield from list_key_paths(item, path)
    elif isinstance(value, list):
        for item in value:
            yield from list_key_paths(item, f"{prefix}[]")


def format_stored_keys(path):
    """Return the format, the header's key paths and the array names of the archive at `path`."""
    if path.suffix == ".pt":
        header, array_names = torch.load(path, weights_only=True), []
    else:
        header = read_header(path)
        with zipfile.ZipFile(path) as archive:
            array_names = sorted(name for name in archive.namelist() if name != "header.json")
    title = f"{header['format']}, version {header['format_version']}"
    return "\n".join([title, *sorted(set(list_key_paths(header))), *array_names]) + "\n"


@pytest.fixture(scope="module")
@shorten_training()
def saved_directory(tmp_path_factory):
    """Return a directory with a newly saved file of each current format."""
    directory = tmp_path_factory.mktemp("saved")
    settings = DraftSettings(
        network=NETWORK,
        gloss_tagger=GLOSS_TAGGER,
        lexicon=[DATA / "english-lexicon.tsv"],
        rules=[DATA / "english-rules.txt"],
    )
    gold = read_sentences(NAMED, 4)
    result = api.draft(EXAMPLES / "english.txt", settings, gold=gold)
    result.save_model(directory / "draft-model.zip")
    result.model.save(directory / "draft-model-with-training-data.zip", keep_training_data=True)
    result.save_pipeline(directory / "pipeline")
    shutil.copy(directory / "pipeline" / "tokenizer", directory / "tokenizer.zip")
    shutil.copy(directory / "pipeline" / "ordersynth_parser", directory / "pipeline-parser.zip")

    settings = DraftSettings(network=NETWORK, gloss_tagger=GLOSS_TAGGER)
    api.draft(RIVER, settings).save_model(directory / "draft-model-with-glosses.zip")
    settings = DraftSettings(network=ENCODER_NETWORK, encoder=ENCODER)
    result = api.draft(EXAMPLES / "english.txt", settings)
    result.save_model(directory / "draft-model-with-encoder.zip")

    settings = NetworkSettings(words=1000, checkpoints=str(directory / "checkpoints"))
    api.train_network(ENGLISH, settings).network.save(directory / "network.zip")
    shutil.copy(directory / "checkpoints" / "network.zip", directory / "checkpoint.zip")
    settings = NetworkSettings(words=1000, encoder=ENCODER, start=NETWORK)
    api.train_network(ENGLISH, settings).network.save(directory / "encoder-network.zip")

    api.train_tagger(ENGLISH).save(directory / "tagger.zip")
    api.load_parser(DATA / "parser-format-1.zip").save(directory / "parser.zip")
    settings = api.FitSettings(method="paper", steps=2)
    api.fit(ENGLISH, EXAMPLES / "japanese.txt", settings).save(directory / "order-model.pt")
    api.build_atlas({"en": gold}).save(directory / "atlas.zip")
    return directory


SAVED_FILES = [
    "atlas.zip",
    "checkpoint.zip",
    "draft-model.zip",
    "draft-model-with-encoder.zip",
    "draft-model-with-glosses.zip",
    "draft-model-with-training-data.zip",
    "encoder-network.zip",
    "network.zip",
    "order-model.pt",
    "parser.zip",
    "pipeline-parser.zip",
    "tagger.zip",
    "tokenizer.zip",
]


@pytest.mark.slow
@pytest.mark.parametrize("name", SAVED_FILES)
def test_a_saved_file_has_the_stored_keys_of_its_format(name, saved_directory):
    expected = (EXPECTED / "keys" / name).with_suffix(".txt").read_text(encoding="utf-8")
    assert format_stored_keys(saved_directory / name) == expected
