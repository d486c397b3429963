import warnings

import pytest
import spacy
from spacy.tokens import Doc, DocBin, Span, SpanGroup, Token
from spacy.training import Example
from support import EDGE_CASES_PATH, ENGLISH_PATH, build_random_order_model, permute_with_model

from spacy_ordersynth import InputError, draft, load_model
from spacy_ordersynth.formats.conllu.conversion import build_annotated_doc
from spacy_ordersynth.formats.conllu.reader import read_treebank

NLP = spacy.blank("xx")
SENTENCES = list(read_treebank(ENGLISH_PATH))


def create_augmenter(**options):
    return spacy.registry.augmenters.get("ordersynth.permute.v1")(**options)


@pytest.fixture(scope="module")
def uniform_model(tmp_path_factory):
    """A model under which every allowed order is equally likely."""
    path = tmp_path_factory.mktemp("model") / "uniform.pt"
    build_random_order_model(SENTENCES, scale=0).save(path)
    return path


def build_example(sentences):
    doc = Doc.from_docs([build_annotated_doc(NLP.vocab, sentence) for sentence in sentences])
    for token in doc:  # NORM serves as a token id that survives reordering.
        token.norm_ = str(token.i)
    return Example(NLP.make_doc(doc.text), doc)


def get_annotation_by_id(doc):
    return {
        t.norm_: (t.text, t.head.norm_, t.dep_, t.pos_, t.tag_, t.lemma_, str(t.morph)) for t in doc
    }


def get_token_ids(tokens):
    return frozenset(token.norm_ for token in tokens)


def test_annotation_follows_each_word_of_each_sentence(uniform_model):
    example = build_example([*SENTENCES[:3], *read_treebank(EDGE_CASES_PATH)])
    source = example.reference
    source.cats = {"news": 1.0}
    Token.set_extension("mark", default=None, force=True)
    source[3]._.mark = "here"
    before = source.to_bytes()
    for result in create_augmenter(model=uniform_model, copies=10)(NLP, example):
        doc = result.reference
        assert doc.text != source.text and get_annotation_by_id(doc) == get_annotation_by_id(source)
        assert [get_token_ids(s) for s in doc.sents] == [get_token_ids(s) for s in source.sents]
        assert doc.cats == {"news": 1.0}
        assert [token.norm_ for token in doc if token._.mark] == ["3"]
        assert [t.text_with_ws for t in result.predicted] == [t.text_with_ws for t in doc]
        assert not result.predicted.has_annotation("DEP") | result.predicted.has_annotation("POS")
    assert source.to_bytes() == before


def test_first_epoch_matches_permute_and_second_epoch_differs(theta):
    def run_two_epochs():
        augment = create_augmenter(model=theta, seed=3)
        return [
            [t.text for t in result.reference]
            for sentence in SENTENCES * 2
            for result in augment(NLP, build_example([sentence]))
        ]

    augmented = run_two_epochs()
    assert augmented[:40] == [
        list(s.forms) for s, _ in permute_with_model(SENTENCES, load_model(theta), seed=3)
    ]
    assert augmented[:40] != augmented[40:] and augmented == run_two_epochs()


def test_entities_and_span_groups_stay_contiguous(uniform_model):
    example = build_example(SENTENCES[:2])
    source = example.reference
    # A phrase, a head with half of a dependent's phrase, and a span across two sentences.
    source.ents = [Span(source, 0, 3, "PER", kb_id="Q1"), Span(source, 10, 13, "ODD")]
    spans = [Span(source, 1, 6, "A", span_id="x"), Span(source, 8, 10, "B")]
    source.spans["sc"] = SpanGroup(source, name="sc", attrs={"k": 1}, spans=spans)
    texts = set()
    for result in create_augmenter(model=uniform_model, copies=40)(NLP, example):
        doc = result.reference
        for new, old in ((doc.ents, source.ents), (doc.spans["sc"], spans)):
            assert {(get_token_ids(s), s.label_, s.kb_id_, s.id_) for s in new} == {
                (get_token_ids(s), s.label_, s.kb_id_, s.id_) for s in old
            }
        assert doc.spans["sc"].attrs == {"k": 1}
        texts.add(doc.text)
    assert len(texts) > 3


def test_discontiguous_entity_is_marked_missing(uniform_model):
    example = build_example([list(read_treebank(EDGE_CASES_PATH))[2]])
    example.reference.set_ents([Span(example.reference, 1, 3, "X")])  # An arc crosses it.
    split_entity_count = 0
    for result in create_augmenter(model=uniform_model, copies=40)(NLP, example):
        doc = result.reference
        split_entity_count += not doc.ents
        assert {t.ent_iob_ for t in doc if t.norm_ in "12" and t.norm_ != "12"} == (
            {"B", "I"} if doc.ents else {""}
        )
        assert [get_token_ids(entity) for entity in doc.ents] in ([], [{"1", "2"}])
    assert split_entity_count


def test_gold_tags_on_the_predicted_doc_are_reordered(uniform_model):
    reference = build_example(SENTENCES[:2]).reference
    words, tags = [t.text for t in reference], [t.pos_ for t in reference]
    starts = [t.is_sent_start for t in reference]
    example = Example(Doc(NLP.vocab, words=words, pos=tags, sent_starts=starts), reference)
    (result,) = create_augmenter(model=uniform_model)(NLP, example)
    assert [t.pos_ for t in result.predicted] == [t.pos_ for t in result.reference] != tags
    assert [t.is_sent_start for t in result.predicted] == starts


def test_level_copies_and_keep_original_control_the_output(uniform_model):
    example = build_example(SENTENCES[:2])
    first, *rest = create_augmenter(model=uniform_model, copies=2, keep_original=True)(NLP, example)
    assert first is example and len({e.text for e in [first, *rest]}) == 3
    assert [e.text for e in create_augmenter(model=uniform_model, level=0)(NLP, example)] == [
        example.text
    ]


def test_examples_without_a_full_parse_pass_through_with_one_warning(uniform_model):
    unparsed = Doc(NLP.vocab, words=["a", "b"])
    partial = Doc(NLP.vocab, words=["a", "b", "c"], heads=[1, 1, None], deps=["det", "ROOT", None])
    examples = [Example(doc.copy(), doc) for doc in (unparsed, partial)]
    augment = create_augmenter(model=uniform_model)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert [r for example in examples for r in augment(NLP, example)] == examples
    assert ["pass through" in str(warning.message) for warning in caught] == [True]


def test_non_ud_relations_cause_a_warning(uniform_model):
    doc = Doc(NLP.vocab, ["in", "it"], pos=["ADP", "PRON"], heads=[0, 0], deps=["ROOT", "pobj"])
    with pytest.warns(UserWarning, match="pobj are not Universal Dependencies"):
        list(create_augmenter(model=uniform_model)(NLP, Example(doc.copy(), doc)))


@pytest.mark.parametrize(
    ("options", "message"),
    [({}, "needs a model"), ({"model": "no.pt"}, "no.pt"), ({"like": "ja", "level": 2}, "level")],
)
def test_invalid_options_are_rejected_on_creation(options, message):
    with pytest.raises(InputError, match=message):
        create_augmenter(**options)


def test_whitespace_follows_its_word_and_final_punctuation_stays_last():
    words = ["Dogs", "\t", "chase", "black", "cats", ".", "\n"]
    pos = ["NOUN", "SPACE", "VERB", "ADJ", "NOUN", "PUNCT", "SPACE"]
    deps = ["nsubj", "dep", "ROOT", "amod", "obj", "punct", "dep"]
    doc = Doc(NLP.vocab, words=words, pos=pos, deps=deps, heads=[2, 0, 2, 4, 2, 2, 5])
    augmented = create_augmenter(like="fr", copies=50)(NLP, Example(doc.copy(), doc))
    orders = {tuple(token.text for token in example.reference) for example in augmented}
    assert ("Dogs", "\t", "chase", "cats", "black", ".", "\n") in orders
    assert all(o[-2:] == (".", "\n") and o[o.index("Dogs") + 1] == "\t" for o in orders)


def test_the_tokenizers_norms_stay_on_the_predicted_doc():
    english = spacy.blank("en")
    gold = {"heads": [3, 3, 3, 3], "deps": ["nsubj", "aux", "advmod", "ROOT"]}
    example = Example.from_dict(
        english("We can't go"), gold | {"pos": ["PRON", "AUX", "PART", "VERB"]}
    )
    for augmented in create_augmenter(like="ja", copies=3)(english, example):
        norms = {token.text: token.norm_ for token in augmented.predicted}
        assert (norms["ca"], norms["n't"]) == ("can", "not")


@pytest.mark.slow
@pytest.mark.short_training
def test_unparsed_docs_are_reordered_without_changing_their_annotation(tmp_path, caplog):
    docs = []
    for sentence in read_treebank(ENGLISH_PATH.with_name("named.conllu")):
        parsed = build_annotated_doc(NLP.vocab, sentence)
        docs.append(Doc(NLP.vocab, [token.text for token in parsed]))
        docs[-1].ents = [Span(docs[-1], e.start, e.end, e.label_) for e in parsed.ents]
        docs[-1].spans["sc"] = [docs[-1][:2]]
        for token in docs[-1]:
            token.tag_ = f"tag of {token.text}"
    DocBin(docs=docs).to_disk(corpus := tmp_path / "corpus.spacy")
    draft(corpus, gold=ENGLISH_PATH).save_model(model := tmp_path / "english.zip")
    augment = create_augmenter(like="ja", parser=model)
    results = [new for doc in docs for new in augment(NLP, Example(NLP.make_doc(doc.text), doc))]
    reordered_count = sum(
        new.reference.text != old.text for new, old in zip(results, docs, strict=True)
    )
    assert reordered_count > len(docs) / 2

    def get_labeled_spans(spans):
        return sorted((sorted(token.text for token in span), span.label_) for span in spans)

    for new, old in zip((example.reference for example in results), docs):
        assert get_labeled_spans(new.ents) == get_labeled_spans(old.ents)
        assert get_labeled_spans(new.spans["sc"]) == get_labeled_spans(old.spans["sc"])
        assert all(token.tag_ == f"tag of {token.text}" for token in new)
        assert not new.has_annotation("DEP") and not new.has_annotation("POS")
    del augment
    assert f"{len(docs) - reordered_count} were left unchanged" in caplog.text


def test_extension_data_of_a_token_that_no_longer_exists_is_dropped(uniform_model):
    example = build_example(SENTENCES[:1])
    stale_key = ("._.", "score", 1, None)  # No token starts at offset 1.
    example.reference.user_data[stale_key] = 0.5
    augmented = list(create_augmenter(model=str(uniform_model))(NLP, example))
    assert augmented and all(stale_key not in item.reference.user_data for item in augmented)
