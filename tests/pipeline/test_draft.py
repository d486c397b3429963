"""`draft` with the built-in network, through the function, the command and the block."""

import json
import re
import zipfile
from dataclasses import replace

import pytest
import spacy
from spacy.tokens import DocBin
from support import (
    EDGE_CASES_PATH,
    ENGLISH_PATH,
    JAPANESE_PATH,
    REPOSITORY_ROOT,
    find_validator_errors,
    format_conllu,
    parse_conllu,
    permute_with_model,
    remove_draft_records,
    run_command,
)
from udapi.block.ordersynth.draft import Draft
from udapi.core.document import Document

import spacy_ordersynth as api
from spacy_ordersynth import DraftSettings, InputError
from spacy_ordersynth.components.parser.pretrained import BUILT_IN_PATH, load_network
from spacy_ordersynth.corpus.draft_record.record import DRAFTED_BY_COMMENT
from spacy_ordersynth.corpus.sentence import MISSING_HEAD, Sentence, get_misc_value
from spacy_ordersynth.corpus.trees import is_projective
from spacy_ordersynth.evaluation.attachment_scores import compute_attachment_scores
from spacy_ordersynth.formats.conllu.reader import read_treebank

EXAMPLES = list(read_treebank(ENGLISH_PATH))


@pytest.fixture
def draft(tmp_path):
    def run_draft(text, model=None, **settings):
        (path := tmp_path / "in.conllu").write_text(text)
        api.draft(path, DraftSettings(**settings), model=model).write(tmp_path / "out.conllu")
        return (tmp_path / "out.conllu").read_text()

    return run_draft


def get_trees(sentences):
    return [(list(sentence.heads), list(sentence.deprels)) for sentence in sentences]


@pytest.mark.parametrize("order", ["en", "ja", "gd"])
def test_an_unknown_language_is_parsed_in_any_word_order(draft, tmp_path, order):
    reordered = (permuted.sentence for permuted in permute_with_model(EXAMPLES, api.like(order)))
    gold = [
        Sentence.from_words([f[::-1] for f in s.forms], s.upos, s.heads, s.deprels)
        for s in reordered
    ]
    drafted = parse_conllu(draft(format_conllu(sentence.without_tree() for sentence in gold)))
    assert compute_attachment_scores(gold, drafted).uas > 80
    assert not find_validator_errors(tmp_path / "out.conllu")


def test_unpredicted_columns_are_preserved_and_drafting_is_idempotent(draft):
    text = EDGE_CASES_PATH.read_text() + "# the end\n"
    output = draft(text)

    def remove_tree_columns(conllu):
        rows = (line.split("\t") for line in conllu.split("\n") if line != DRAFTED_BY_COMMENT)
        return [cells[:6] + cells[8:] for cells in rows]

    assert remove_tree_columns(remove_draft_records(output)) == remove_tree_columns(text)
    assert output.count(DRAFTED_BY_COMMENT) == 5 and draft(output) == output


def test_keep_heads_preserves_partial_trees_and_completes_them(draft):
    partial = []
    for sentence in EXAMPLES:
        heads, deprels = [MISSING_HEAD] * len(sentence), ["_"] * len(sentence)
        heads[0], deprels[0] = 4, "dep:odd"
        heads[1] = 5 if len(sentence) > 5 else MISSING_HEAD
        partial.append(replace(sentence, heads=heads, deprels=deprels))
    drafted = parse_conllu(draft(format_conllu([*partial, EXAMPLES[0]]), keep_heads=True))
    for partial_sentence, result in zip(partial, drafted):
        assert all(
            head in (MISSING_HEAD, new) for head, new in zip(partial_sentence.heads, result.heads)
        )
        assert result.deprels[0] == "dep:odd" and "_" not in result.deprels
        assert result.heads.count(0) == result.deprels.count("root") == 1
    assert not is_projective(drafted[0].heads)
    assert remove_draft_records(format_conllu(drafted[-1:])) == format_conllu(EXAMPLES[:1])
    assert parse_conllu(draft(format_conllu(partial)))[0].deprels[0] == "det"


def test_incorrect_heads_have_lower_probability_and_stale_probabilities_are_removed(draft):
    gold = [permuted.sentence for permuted in permute_with_model(EXAMPLES, api.like("la"))]
    output = draft(format_conllu(gold), probabilities=True)
    probs = {True: [], False: []}
    for gold_sentence, sentence in zip(gold, parse_conllu(output)):
        for gold_head, head, misc in zip(gold_sentence.heads, sentence.heads, sentence.misc):
            probs[gold_head == head].append(float(get_misc_value(misc, "HeadProb")))
    correct_mean, incorrect_mean = (sum(probs[key]) / len(probs[key]) for key in (True, False))
    assert 1 >= correct_mean > incorrect_mean + 0.15 > 0.15
    assert "HeadProb" not in draft(output)


@pytest.mark.slow
def test_saved_model_reproduces_the_draft_and_works_in_other_jobs(draft, tmp_path):
    first = api.draft(JAPANESE_PATH)
    first.write(draft_path := tmp_path / "whole.conllu")
    first.save_model(model := tmp_path / "ja.zip")
    drafted = parse_conllu(draft_path.read_text())
    assert get_trees(parse_conllu(draft(format_conllu(drafted[7:8]), model))) == get_trees(
        drafted[7:8]
    )
    assert api.evaluate(draft_path, parser=model)["las"] == 100
    assert api.evaluate(draft_path, parser="built-in")["las"] == 100
    (unknown,) = parse_conllu(draft("qq/NOUN zz/ADP vv/NOUN\n", model))
    assert unknown.heads[1] == 1
    parsed = next(api.parse(tmp_path / "in.conllu", model))
    assert [token["head"] for token in parsed] == unknown.heads


def test_a_language_model_of_version_1_opens_and_works():
    model = REPOSITORY_ROOT / "tests" / "data" / "language-format-1.zip"
    assert api.evaluate(ENGLISH_PATH, parser=model)["las"] > 98


def test_a_network_of_version_1_opens_and_works():
    network = REPOSITORY_ROOT / "tests" / "data" / "network-format-1.zip"
    assert api.evaluate(ENGLISH_PATH, parser=network)["las"] > 98


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("sample.tags.npy", "keys.npy", "damaged"),
        ("network.arcs.roles.bias.npy", "keys.npy", "damaged"),
        ("header.json", None, "newer release"),
    ],
)
def test_corrupt_or_newer_model_is_rejected(tmp_path, name, content, message):
    with (
        zipfile.ZipFile(REPOSITORY_ROOT / "tests" / "data" / "language-format-1.zip") as original,
        zipfile.ZipFile(path := tmp_path / "bad.zip", "w") as corrupt,
    ):
        newer = json.dumps(json.loads(original.read("header.json")) | {"format_version": 99})
        for entry in original.namelist():
            replacement = original.read(content) if content else newer
            corrupt.writestr(entry, replacement if entry == name else original.read(entry))
    with pytest.raises(InputError, match=message):
        api.draft(JAPANESE_PATH, model=path)


@pytest.mark.slow
def test_a_very_long_sentence_gets_one_valid_tree(draft, tmp_path):
    words = [f"{form}/{tag}" for s in EXAMPLES for form, tag in zip(s.forms, s.upos)]
    (sentence,) = parse_conllu(draft(" ".join([",/PUNCT"] * 160 + words * 2) + "\n"))
    assert sentence.heads.count(0) == 1 and not find_validator_errors(tmp_path / "out.conllu")
    assert sentence.heads[160:162] == [163, 163]


@pytest.mark.slow
def test_command_and_block_match_the_api_function(draft, tmp_path):
    expected = draft(ENGLISH_PATH.read_text(), probabilities=True)
    result = run_command("ordersynth", "draft", "--probabilities", stdin=ENGLISH_PATH.read_bytes())
    assert result.out == expected and "only 3" in result.err and "500 at least" in result.err
    low, high = map(int, re.search(r"\(UAS\) +(\d+) to (\d+)%", result.err).groups())
    assert "(LAS)" in result.err and "takes the words and tags as given" in result.err
    assert 70 < low < high <= 100
    block = run_command(
        "udapy", "-s", "ordersynth.Draft", "probabilities=1", stdin=ENGLISH_PATH.read_bytes()
    )
    assert block.out == expected


@pytest.mark.slow
def test_the_block_keeps_heads_and_uses_a_model(draft, tmp_path):
    api.draft(JAPANESE_PATH).save_model(model := tmp_path / "ja.zip")
    text = (
        "1\ta\t_\tNOUN\t_\t_\t3\tobj\t_\t_\n2\tb\t_\tADP"
        + "\t_" * 6
        + "\n3\tc\t_\tVERB"
        + "\t_" * 6
    )
    document = Document()
    document.from_conllu_string(text + "\n\n")
    Draft(model=str(model), keep_heads="true").run(document)
    assert get_trees(parse_conllu(document.to_conllu_string())) == [
        ([3, 1, 0], ["obj", "case", "root"])
    ]


def test_a_docbin_has_the_trees(tmp_path):
    api.draft(JAPANESE_PATH).write(tmp_path / "out.spacy")
    docs = list(DocBin().from_disk(tmp_path / "out.spacy").get_docs(spacy.blank("xx").vocab))
    assert len(docs) == 52 and all(doc.has_annotation("DEP", require_complete=True) for doc in docs)


def test_error_for_another_tag_set_names_the_required_option(draft):
    with pytest.raises(InputError, match="--tag-map"):
        draft("Owls/NNS hoot/VBP\n")


def test_the_built_in_network_is_small_credited_and_calibrated_on_the_listed_languages():
    network = load_network()
    assert BUILT_IN_PATH.stat().st_size < 12e6 and len(network.languages) == 99
    assert BUILT_IN_PATH.with_name("NOTICE.md").read_text() == network.notice()
    assert not any("NC" in licence for licence in network.list_licences())
    held_out = (REPOSITORY_ROOT / "benchmarks" / "held-out.txt").read_text().split()
    assert network.training_metadata["calibrated_on"] == held_out
    held_out_network = load_network(REPOSITORY_ROOT / "benchmarks" / "held-out-network.zip")
    assert not held_out_network.find_known_languages(held_out)
