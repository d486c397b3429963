"""The pipeline that `draft` saves, and its components in other pipelines."""

import json
import pickle

import pytest
import spacy
from spacy.tokens import Doc
from spacy.training import Example
from support import ENGLISH_PATH, REPOSITORY_ROOT, parse_conllu, run_command

import spacy_ordersynth as api
from spacy_ordersynth import InputError
from spacy_ordersynth.components.tagger.tagger import UposTagger
from spacy_ordersynth.formats.conllu.conversion import build_annotated_doc
from spacy_ordersynth.formats.conllu.reader import read_treebank

EXAMPLES = list(read_treebank(ENGLISH_PATH))
TEXTS = [sentence.get_comment("text") for sentence in EXAMPLES]


@pytest.fixture(scope="module")
def output_directory(tmp_path_factory):
    directory = tmp_path_factory.mktemp("pipeline")
    (directory / "raw.txt").write_text("\n".join(TEXTS))
    result = api.draft(directory / "raw.txt", gold=list(api.read(ENGLISH_PATH))[:25])
    result.write(directory / "draft.conllu")
    result.save_model(directory / "model.zip")
    result.save_pipeline(directory / "nlp")
    result.save_pipeline(directory / "nlp")  # Saving again replaces the first pipeline.
    return directory


def get_annotation(words):
    return [(w.text, w.pos_, 0 if w.head == w else w.head.i - words[0].i + 1) for w in words]


@pytest.mark.slow
def test_pipeline_reproduces_the_tokens_sentences_tags_and_trees_of_the_draft(output_directory):
    nlp = spacy.load(output_directory / "nlp")
    drafted = parse_conllu((output_directory / "draft.conllu").read_text())[25:]
    expected = [list(zip(s.forms, s.upos, s.heads)) for s in drafted]
    assert [get_annotation(doc) for doc in nlp.pipe(TEXTS[25:], batch_size=4)] == expected
    doc = nlp(" ".join(TEXTS[25:]))
    assert [get_annotation(span) for span in doc.sents] == expected
    assert "nmod:poss" in spacy.displacy.render(list(doc.sents), style="dep")
    assert get_annotation(pickle.loads(pickle.dumps(nlp))(TEXTS[25])) == expected[0]
    assert sorted(path.name for path in output_directory.iterdir() if path.name[0] == ".") == []


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "sentences"),
    [("", 0), (" \n", 1), ("\n  We left\t early  \n\nthe goat slept \n", 2), ("a " * 400, 1)],
)
def test_whitespace_is_preserved_and_is_never_a_head(output_directory, text, sentences):
    doc = spacy.load(output_directory / "nlp")(text)
    assert doc.text == text and len(list(doc.sents)) == sentences
    assert not any(token.head.is_space for token in doc if not token.is_space)


@pytest.mark.slow
def test_spacy_evaluate_needs_no_code(output_directory):
    api.read(ENGLISH_PATH).write(docs := output_directory / "gold.spacy")
    run_command(
        "python",
        "-m",
        "spacy",
        "evaluate",
        output_directory / "nlp",
        docs,
        "-o",
        output_directory / "scores.json",
    )
    scores = json.loads((output_directory / "scores.json").read_text())
    assert min(scores[name] for name in ("token_acc", "pos_acc", "dep_uas", "sents_f")) > 0.8


@pytest.mark.slow
def test_factories_work_in_any_pipeline_after_the_model_file_is_deleted(output_directory, tmp_path):
    (model := tmp_path / "model.zip").write_bytes((output_directory / "model.zip").read_bytes())
    nlp = spacy.blank("en")
    nlp.add_pipe("attribute_ruler").add([[{"ORTH": "old"}]], {"POS": "NUM"})
    for name in ("ordersynth_tagger", "ordersynth_parser"):
        nlp.add_pipe(name, config={"model": str(model)})
    nlp.to_disk(tmp_path / "nlp")
    model.unlink()
    doc = spacy.load(tmp_path / "nlp")(" ".join(TEXTS[:2]))
    assert [token.pos_ for token in doc[:4]] == ["DET", "NUM", "NOUN", "VERB"]
    assert [span.root.text for span in doc.sents] == ["opens", "bought"]


@pytest.mark.slow
def test_components_initialize_from_examples_and_report_missing_input():
    nlp = spacy.blank("en")
    parser = nlp.add_pipe("ordersynth_parser")
    tagged = Doc(nlp.vocab, words=["the", "owl", "hoots"], pos=["DET", "NOUN", "VERB"])
    assert [token.head.i for token in parser(tagged)] == [1, 2, 2]
    with pytest.raises(InputError, match="add a tagger before it"):
        nlp("the owl hoots")
    nlp.add_pipe("ordersynth_tagger", first=True)
    with pytest.raises(InputError, match="has no model"):
        nlp("the owl hoots")
    references = [build_annotated_doc(nlp.vocab, sentence) for sentence in EXAMPLES[:10]]
    nlp.initialize(lambda: [Example(nlp.make_doc(doc.text), doc) for doc in references])
    assert [token.dep_ for token in nlp(TEXTS[0])] == [token.dep_ for token in references[0]]


@pytest.mark.slow
def test_pipeline_is_saved_from_tagged_text_alone(tmp_path):
    api.draft(REPOSITORY_ROOT / "examples" / "japanese.txt").save_pipeline(tmp_path / "nlp")
    line = (REPOSITORY_ROOT / "examples" / "japanese.txt").read_text().splitlines()[1]
    words = [tuple(item.split("/")) for item in line.split()]
    doc = spacy.load(tmp_path / "nlp")("".join(form for form, _ in words))
    assert [(token.text, token.pos_) for token in doc] == words


@pytest.mark.slow
def test_the_tagger_runs_once(output_directory, monkeypatch):
    nlp = spacy.load(output_directory / "nlp")
    calls = []
    predict_tag_probs = UposTagger.predict_tag_probs
    monkeypatch.setattr(
        UposTagger,
        "predict_tag_probs",
        lambda *arguments: calls.append(1) or predict_tag_probs(*arguments),
    )
    assert nlp(TEXTS[30]).has_annotation("DEP") and len(calls) == 1


def build_pipeline(output_directory):
    nlp = spacy.blank("en")
    for name in ("ordersynth_tagger", "ordersynth_parser"):
        nlp.add_pipe(name, config={"model": str(output_directory / "model.zip")})
    return nlp


@pytest.mark.slow
def test_a_sentence_start_that_is_unset_is_unknown(output_directory):
    nlp = build_pipeline(output_directory)
    doc = nlp.make_doc("Owls hoot. We left. It rained. They slept.")
    doc[3].is_sent_start = True
    doc[6].is_sent_start = False
    assert [span.start for span in nlp(doc).sents] == [0, 3, 9]


@pytest.mark.slow
def test_tag_set_by_another_component_is_kept_even_if_it_equals_the_prediction(output_directory):
    nlp = build_pipeline(output_directory)
    texts = [" ".join(text.split()[::-1]) for text in TEXTS]
    with nlp.select_pipes(disable="ordersynth_parser"):
        tagged_docs = list(nlp.pipe(texts))
    pairs = (pair for docs in zip(tagged_docs, nlp.pipe(texts)) for pair in zip(*docs))
    tagged_token = next(token for token, corrected in pairs if token.pos != corrected.pos)
    ruler = nlp.add_pipe("attribute_ruler", before="ordersynth_parser")
    ruler.add([[{"ORTH": tagged_token.text}]], {"POS": tagged_token.pos_})
    assert nlp(tagged_token.doc.text)[tagged_token.i].pos_ == tagged_token.pos_


@pytest.mark.slow
@pytest.mark.filterwarnings("error::UserWarning")
def test_the_components_have_labels_and_an_error_handler_and_leave_no_user_data(output_directory):
    nlp = build_pipeline(output_directory)
    assert "NOUN" in nlp.pipe_labels["ordersynth_tagger"]
    assert {"ROOT", "nmod:poss"} < set(nlp.pipe_labels["ordersynth_parser"])
    assert len(list(Doc.from_docs(list(nlp.pipe(TEXTS[:2]))).sents)) == 2

    broken = spacy.blank("en")
    broken.add_pipe("ordersynth_tagger")
    failed_names = []
    broken.set_error_handler(lambda name, *_: failed_names.append(name))
    assert not list(broken.pipe(TEXTS)) and failed_names == ["ordersynth_tagger"]


@pytest.mark.slow
def test_pipeline_tokenizer_uses_the_language_of_the_draft(output_directory, tmp_path):
    (text := tmp_path / "text.txt").write_text("El Sr. Lind llegó ayer.\n")
    result = api.draft(text, model=output_directory / "model.zip", lang="es")
    result.save_pipeline(tmp_path / "nlp")
    doc = spacy.load(tmp_path / "nlp")(text.read_text().strip())
    assert [t.text for t in doc] == [t["form"] for t in next(result)] and doc[1].text == "Sr."
