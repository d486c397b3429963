import json
import shutil
from importlib.metadata import distribution
from itertools import islice

import pytest
import spacy
from spacy.cli.debug_config import debug_config
from spacy.cli.debug_data import debug_data
from support import (
    EDGE_CASES_PATH,
    ENGLISH_PATH,
    REPOSITORY_ROOT,
    build_tree,
    format_conllu,
    parse_conllu,
    run_command,
    run_ordersynth,
)

from spacy_ordersynth import InputError

NLP = spacy.blank("xx")


def create_corpus(path, **options):
    return spacy.registry.readers.get("ordersynth.Corpus.v1")(path, **options)


@pytest.mark.slow
def test_every_registered_function_resolves_from_a_config():
    """A name that is registered and not used here fails the test."""
    augmenter = {"@augmenters": "ordersynth.permute.v1", "like": "ja"}
    reader = {"@readers": "ordersynth.Corpus.v1", "path": str(ENGLISH_PATH), "shuffle": False}
    labels = {"@readers": "ordersynth.parser_labels.v1", "path": str(ENGLISH_PATH)}
    tags = {"@readers": "ordersynth.labels.v1", "path": str(ENGLISH_PATH), "factory": "tagger"}
    config = {"corpus": reader | {"augmenter": augmenter}, "labels": labels, "tags": tags}
    resolved = spacy.registry.resolve(config)
    first = next(resolved["corpus"](NLP)).reference
    assert [token.text for token in first][-2:] == ["opens", "."]
    assert any("nsubj" in move for move in resolved["labels"].values())
    entry_points = distribution("spacy-ordersynth").entry_points
    registered = {
        entry_point.name for entry_point in entry_points if entry_point.group.startswith("spacy_")
    }
    assert "SCONJ" in resolved["tags"]
    readers = {block["@readers"] for block in (reader, labels, tags)}
    tokenizer = {"@tokenizers": "ordersynth.Tokenizer.v1"}
    nlp = spacy.blank("xx", config={"nlp": {"tokenizer": tokenizer}})
    nlp.add_pipe("ordersynth_tagger")
    nlp.add_pipe("ordersynth_parser")
    nlp.initialize(lambda: islice(resolved["corpus"](nlp), 3))
    assert [span.root.pos_ for span in nlp(first.text * 2).sents] == ["VERB", "VERB"]
    used = {augmenter["@augmenters"], *readers, *tokenizer.values(), *nlp.pipe_names}
    for example in (
        "delexicalized",
        "encoder",
        "fine-tune",
        "stock",
    ):  # Their own tests train these.
        example_config = spacy.util.load_config(
            REPOSITORY_ROOT / "examples" / f"{example}.cfg", interpolate=False
        )
        used |= {name for name in registered if name in example_config.to_str()}
    assert registered == used


def test_shuffling_differs_between_epochs_and_is_reproducible():
    def read_two_epochs(**options):
        reader = create_corpus(ENGLISH_PATH, **options)
        return [[example.text for example in reader(NLP)] for _ in range(2)]

    first, second = read_two_epochs()
    assert (
        first != second and sorted(first) == sorted(second) and [first, second] == read_two_epochs()
    )
    assert (
        read_two_epochs(shuffle=False, limit=1)
        == [["The old baker opens her shop before dawn. "]] * 2
    )


@pytest.mark.parametrize("gold", [True, False])
def test_gold_tags_and_sentence_starts_reach_the_predicted_doc_only_on_request(gold):
    example = next(create_corpus(ENGLISH_PATH, gold_tags=gold)(NLP))
    assert ([t.pos_ for t in example.predicted] == [t.pos_ for t in example.reference]) == gold
    assert example.predicted[1].is_sent_start is (False if gold else None)
    assert not example.predicted.has_annotation("DEP")


def test_directory_may_mix_conllu_and_docbin_files(theta, tmp_path):
    shutil.copy(ENGLISH_PATH, tmp_path / "a.conllu")
    run_ordersynth("permute", EDGE_CASES_PATH, "--model", theta, "-o", tmp_path / "b.spacy")
    expected = parse_conllu(run_ordersynth("permute", EDGE_CASES_PATH, "--model", theta).out)
    docs = [example.reference for example in create_corpus(tmp_path, shuffle=False)(NLP)]
    assert len(docs) == 45
    for doc, sentence in zip(docs[40:], expected):
        assert [(t.text, t.pos_, t.dep_.lower()) for t in doc] == list(
            zip(sentence.forms, sentence.upos, sentence.deprels)
        )
        assert [0 if t.head == t else t.head.i + 1 for t in doc] == sentence.heads


def test_corrupt_docbin_error_names_the_file(tmp_path):
    (path := tmp_path / "bad.spacy").write_text("no")
    with pytest.raises(InputError, match=r"bad\.spacy: cannot read"):
        list(create_corpus(path)(NLP))


def test_parser_labels_come_in_both_directions():
    labels = spacy.registry.readers.get("ordersynth.parser_labels.v1")(ENGLISH_PATH)
    assert sum("obl:unmarked" in move and "det" in move for move in labels.values()) == 2


def test_parser_labels_include_pseudo_projective_labels(tmp_path):
    crossing = build_tree("Who/PRON/4/obj did/AUX/3/aux try/VERB/0/root see/VERB/3/xcomp")
    (path := tmp_path / "in.conllu").write_text(format_conllu([crossing]))
    labels = spacy.registry.readers.get("ordersynth.parser_labels.v1")(path)
    assert sum("obj||xcomp" in move for move in labels.values()) == 2


@pytest.mark.slow
@pytest.mark.parametrize("name", ["delexicalized", "full-pipeline"])
def test_spacy_debug_accepts_the_example_configs(name, monkeypatch, capsys):
    monkeypatch.chdir(REPOSITORY_ROOT)
    debug_config(REPOSITORY_ROOT / "examples" / f"{name}.cfg")
    debug_data(REPOSITORY_ROOT / "examples" / f"{name}.cfg", silent=False)
    assert "checks passed" in capsys.readouterr().out


@pytest.mark.slow
def test_full_pipeline_trains_when_a_label_first_occurs_late(tmp_path):
    named = (REPOSITORY_ROOT / "examples" / "named.conllu").read_text()
    rare_sentence = "1\tAlas\talas\tINTJ\tUH\tStyle=Arch\t0\troot\t_\tNE=B-MISC\n\n"
    (path := tmp_path / "train.conllu").write_text(named * 2 + rare_sentence)
    options = ["--paths.train", path, "--corpora.train.shuffle", "false", "--output", tmp_path]
    command = ["python", "-m", "spacy", "train", "examples/full-pipeline.cfg"]
    run_command(*command, *options, cwd=REPOSITORY_ROOT)
    nlp = spacy.load(tmp_path / "model-last")
    assert "UH" in nlp.get_pipe("tagger").labels and "MISC" in nlp.get_pipe("ner").labels
    doc = nlp("Mei Naples of Bay the painted.")
    assert [token.dep_ for token in doc][-2] == "ROOT" and doc[-2].morph.get("Tense") == ["Past"]
    assert doc[0].ent_type_ == "PER" and doc[1].ent_type_ == "LOC"


@pytest.mark.slow
def test_the_example_config_trains_a_parser_for_the_new_order(tmp_path):
    config = "examples/delexicalized.cfg"
    result = run_command(
        "python", "-m", "spacy", "train", config, "--output", tmp_path, cwd=REPOSITORY_ROOT
    )
    assert "ordersynth.permute.v1:" not in result.err
    pipeline, gold = tmp_path / "model-last", tmp_path / "gold.conllu"
    sentences = parse_conllu(ENGLISH_PATH.read_text())
    relations = {label for sentence in sentences for label in sentence.deprels} - {"root"}
    assert relations <= set(spacy.load(pipeline).get_pipe("parser").labels)
    run_ordersynth("permute", ENGLISH_PATH, "--like", "ja", "--seed", "99", "-o", gold)

    def evaluate_uas(test_path):
        result = run_ordersynth("evaluate", "--parser", pipeline, "--test", test_path, "--json")
        return json.loads(result.out)["uas"]

    reordered_uas = evaluate_uas(gold)
    assert reordered_uas > 80 and reordered_uas > evaluate_uas(ENGLISH_PATH) + 25
