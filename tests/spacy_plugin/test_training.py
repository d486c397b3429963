"""The components in `nlp.update` and `spacy train`, and the config for a stock pipeline."""

import json

import pytest
import spacy
from spacy.tokens import Doc
from spacy.training import Example
from support import ENGLISH_PATH, REPOSITORY_ROOT, expand_conllu_rows, format_conllu, run_command

from spacy_ordersynth import InputError
from spacy_ordersynth.corpus.sentence import MISSING_HEAD, Sentence
from spacy_ordersynth.formats.conllu.conversion import extract_doc_sentences

TRAIN_COMMAND = ("python", "-m", "spacy", "train")
TAGGER, PARSER = "ordersynth_tagger", "ordersynth_parser"


@pytest.mark.slow
def test_spacy_train_fine_tunes_a_sourced_pipeline_and_keeps_its_metadata(
    spanish_directory, tmp_path
):
    """The Spanish pipeline is trained on English, including the augmenter's copies."""
    config = spacy.util.load_config(REPOSITORY_ROOT / "examples" / "fine-tune.cfg")
    augmenter = {"@augmenters": "ordersynth.permute.v1", "like": "es", "keep_original": True}
    config["corpora"]["train"]["augmenter"] = augmenter
    config.to_disk(tmp_path / "config.cfg")
    paths = ["--paths.source", spanish_directory / "nlp"]
    paths += ["--paths.train", ENGLISH_PATH, "--paths.dev", ENGLISH_PATH]
    options = ["--training.max_epochs", -1, "--training.max_steps", 6]
    options += ["--training.eval_frequency", 6]
    result = run_command(
        *TRAIN_COMMAND, tmp_path / "config.cfg", "--output", tmp_path, *paths, *options
    )
    first_score = float(
        next(line for line in result.out.split("\n") if "  0  " in line).split()[-1]
    )
    trained = spacy.load(tmp_path / "model-last")
    scores = trained.meta["performance"]
    assert min(scores["pos_acc"], scores["dep_las"]) > max(0.75, first_score + 0.1)
    assert scores[f"{TAGGER}_loss"] > 0 and scores[f"{PARSER}_loss"] > 0
    assert trained.meta["sources"] and (tmp_path / "model-last" / "ordersynth-credits.md").exists()
    assert "ordersynth-credits.md must" in trained.meta["notes"]
    doc = trained("Las tazas del pueblo caen.")
    assert doc[1].text == "taza" and doc[4].pos_ == "NOUN"


def build_example(nlp, words, **cells):
    return Example(Doc(nlp.vocab, words), Doc(nlp.vocab, words, **cells))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["nlp", "nlp-with-data"])
def test_partial_annotation_is_learned_and_a_frozen_tagger_annotates_for_others(
    spanish_directory, name
):
    nlp = spacy.load(spanish_directory / name)
    words = ["El", "piloto", "vende", "el", "pan", "."]
    cells = {"pos": ["", "", "", "", "PROPN", ""], "heads": [None, None, None, None, 2, None]}
    batch = [build_example(nlp, words, **cells, deps=[None, None, None, None, "vocative", None])]
    tagger_bytes = nlp.get_pipe(TAGGER).to_bytes()
    losses = [nlp.update(batch, exclude=[TAGGER])[PARSER] for _ in range(12)]
    assert nlp.get_pipe(TAGGER).to_bytes() == tagger_bytes and losses[-1] < losses[0] / 2
    for _ in range(12):
        nlp.update(batch)
    doc = nlp(" ".join(words))
    assert (doc[4].pos_, doc[4].head.i, doc[4].dep_) == ("PROPN", 2, "vocative")
    if name == "nlp-with-data":  # Only replayed gold keeps 24 updates on one cell from spreading.
        assert [token.dep_ for token in doc[:3]] == ["det", "nsubj", "ROOT"]

    has_parse_flags = []

    class Listener:
        def __call__(self, doc):
            return doc

        def update(self, examples, **options):
            has_parse_flags.extend(example.predicted.has_annotation("DEP") for example in examples)

    spacy.Language.component("listener", func=Listener())
    nlp.add_pipe("listener")
    losses = nlp.update([build_example(nlp, words)], annotates=[TAGGER, PARSER])
    assert has_parse_flags == [True] and losses == {TAGGER: 0, PARSER: 0}


def test_reader_preserves_missing_values_of_a_partial_treebank(tmp_path):
    (path := tmp_path / "part.conllu").write_text(
        expand_conllu_rows("""
        1 Hoy _ _ _ _ _ _
        2 ella _ PRON _ _ 3 nsubj
        3 canta _ _ _ _ 0 root
        4 bien _ ADV _ _ _ _
        """)
    )
    corpus = spacy.registry.readers.get("ordersynth.Corpus.v1")
    with pytest.raises(InputError, match=r"part\.conllu:1"):
        list(corpus(path)(spacy.blank("xx")))
    (example,) = corpus(path, partial=True)(spacy.blank("xx"))
    ((_, sentence),) = extract_doc_sentences(example.reference)
    assert sentence.upos == ["_", "PRON", "_", "ADV"]
    assert sentence.heads == [MISSING_HEAD, 3, 0, MISSING_HEAD]


def test_component_without_a_model_warns_on_update(caplog):
    nlp = spacy.blank("xx")
    nlp.add_pipe(PARSER)
    nlp.update([build_example(nlp, ["a", "b"], heads=[1, 1], deps=["det", "ROOT"])])
    assert "ordersynth_parser cannot learn" in caplog.text


LOAD_WITHOUT_PACKAGE_SCRIPT = """
import json, sys
sys.modules["spacy_ordersynth"] = sys.modules["torch"] = sys.modules["numba"] = None
import catalogue
points = catalogue.Registry._get_entry_points
catalogue.Registry._get_entry_points = lambda self: [
    point for point in points(self) if "ordersynth" not in point.value
]
import spacy
print(json.dumps([[t.text, t.norm_, t.dep_] for t in spacy.load(sys.argv[1])(sys.argv[2])]))
"""


@pytest.mark.slow
def test_stock_config_trains_a_pipeline_that_needs_only_spacy(spanish_directory, tmp_path):
    draft = spanish_directory / "draft.conllu"
    options = ["--paths.draft", draft, "--paths.dev", draft, "--training.max_steps", 40]
    run_command(
        *TRAIN_COMMAND, REPOSITORY_ROOT / "examples" / "stock.cfg", "--output", tmp_path, *options
    )
    text = "Las tazas del pueblo caen. Del norte."
    result = run_command("python", "-c", LOAD_WITHOUT_PACKAGE_SCRIPT, tmp_path / "model-last", text)
    texts, norms, deps = zip(*json.loads(result.out))
    assert texts[8:10] == ("De", "l")
    assert texts[1:5] == ("taza", "s", "de", "l") and norms[4] == "el" and deps[0] == "det"


@pytest.mark.parametrize(
    ("text", "tokens"),
    [("l'uga", "l' uga"), ("«mi-ku»,", "« mi-ku » ,"), ("dolo።", "dolo ።"), ("pa:", "pa:")],
)
def test_stock_tokenizer_adopts_the_regular_patterns_of_a_draft(tmp_path, text, tokens):
    sentences = []
    for words in (["l'", "ama", "ta-ne", "pa:", "sen", "።"], ["l'", "oro", "bu-ri", "kit", "።"]):
        heads, labels = [0] + [1] * (len(words) - 1), ["root"] + ["dep"] * (len(words) - 1)
        sentence = Sentence.from_words(words, ["X"] * len(words), heads, labels)
        sentence.misc = ["SpaceAfter=No", *["_"] * (len(words) - 3), "SpaceAfter=No", "_"]
        sentences.append(sentence)
    (path := tmp_path / "draft.conllu").write_text(format_conllu(sentences))
    nlp = spacy.blank("xx")
    spacy.registry.callbacks.get("ordersynth.stock_tokenizer.v1")(path)(nlp)
    nlp = spacy.blank("xx").from_bytes(nlp.to_bytes())
    assert " ".join(token.text for token in nlp(text)) == tokens
