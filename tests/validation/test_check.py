"""`check` finds injected errors, and reports the validator's errors."""

import json
import random

import pytest
from project_files import create_project, make_draft, write_project_file
from support import ENGLISH_PATH, format_conllu, parse_conllu, run_ordersynth, shorten_training

import spacy_ordersynth as api
from spacy_ordersynth.corpus.draft_record.review import record_confirmation


@pytest.mark.slow
def test_errors_are_grouped_and_inconsistent_annotation_ranks_first(tmp_path):
    sentences = parse_conllu(ENGLISH_PATH.read_text())
    articles = [s for s in sentences if (s.forms[0], s.deprels[0]) == ("The", "det")]
    articles[0].deprels[0] = "nmod"
    articles[1].deprels[0] = articles[2].deprels[0] = "aux"
    articles[1].misc[0] = "Translit"
    (path := tmp_path / "treebank.conllu").write_text(format_conllu(sentences))
    report = json.loads(run_ordersynth("check", path, "--json", expect_success=False).out)
    sent_ids = [sentence.get_comment("sent_id") for sentence in articles[:3]]
    (error_group,) = report["errors"]
    assert (
        "Only an AUX" in error_group["advice"]
        and [p["sent_id"] for p in error_group["places"]] == sent_ids[1:]
    )
    top_findings = {(f["sent_id"], f["word"], f["expected"]) for f in report["findings"][:3]}
    assert top_findings == {(sent_id, 1, "det") for sent_id in sent_ids}

    articles[1].comments.append("# draft_dismissed = The:DEPREL:aux")
    articles[2].comments.append("# drafted_by = a model")
    path.write_text(format_conllu(sentences))
    with shorten_training():  # Only the ranking above needs full training.
        result = run_ordersynth("check", path, expect_success=False)
    assert (
        f"{sent_ids[0]}, word 1 'The': DEPREL is nmod, expected det (elsewhere the same"
        in result.out
    )
    assert "'The': DEPREL is aux" not in result.out and "left out 1 that" in result.err


def test_draft_without_confirmed_sentences_is_rejected(tmp_path):
    api.draft(ENGLISH_PATH).write(path := tmp_path / "draft.conllu")
    result = run_ordersynth("check", path, expect_success=False)
    assert "no sentence here is confirmed" in result.err


def test_injected_head_errors_rank_first_in_a_real_treebank(data):
    trees = list(api.read(next((data / "ud").glob("UD_English-EWT/*dev.conllu")), words=1500))
    rng, injected = random.Random(0), set()
    for tree in trees:
        leaves = tree.filter(deprel=lambda label: label in ("det", "case", "amod"))
        root = tree.filter(head=0)[0]["id"]
        if leaves and len(injected) < 20 and (word := rng.choice(leaves))["head"] != root:
            word["head"] = root
            injected.add((tree.metadata["sent_id"], word["id"]))
    findings = api.check(trees).findings[:20]
    assert sum((finding.sent_id, finding.word) in injected for finding in findings) >= 10


@pytest.mark.slow
def test_a_project_is_checked_against_its_gold_and_findings_name_their_line(tmp_path):
    sentences = parse_conllu(ENGLISH_PATH.read_text())
    wrong, invalid = [s for s in sentences if (s.forms[0], s.deprels[0]) == ("The", "det")][:2]
    gold = [sentence for sentence in sentences if sentence not in (wrong, invalid)]
    wrong.deprels[0], invalid.deprels[0] = "nmod", "aux"
    wrong, invalid = (record_confirmation(sentence, True) for sentence in (wrong, invalid))
    texts = {"a": [make_draft("a1"), wrong], "b": [invalid]}
    project = create_project(tmp_path, texts, '[drafting]\ngold = ["gold.conllu"]')
    write_project_file(project, "gold.conllu", gold)
    write_project_file(project, "set-aside/a.conllu", [invalid])
    result = api.check(project)
    assert (result.sentence_count, result.unchecked_count) == (2, 1)
    (location,) = result.errors[0].places
    finding = next(finding for finding in result.findings if finding.has == "nmod")
    assert finding.expected == "det"
    for name, item, label in (("a", finding, "nmod"), ("b", location, "aux")):
        path = project / "texts" / f"{name}.conllu"
        assert f"{path}:{item.line}: {item.sent_id}, word 1 'The'" in result.text()
        assert path.read_text().splitlines()[item.line - 1].split("\t")[7] == label
