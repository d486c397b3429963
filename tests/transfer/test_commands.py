"""Tests the commands `align`, `project` and `translate`."""

import json
import sys
from dataclasses import replace

import conllu
import pytest
from mirror import GOLD_LINKS, GOLD_TARGET_TREES, PERMUTED_SENTENCES, SOURCE_TREES
from support import (
    ENGLISH_PATH,
    find_validator_errors,
    format_conllu,
    parse_conllu,
    run_ordersynth,
)

import spacy_ordersynth as api
from spacy_ordersynth import load_model
from spacy_ordersynth.evaluation.attachment_scores import compute_attachment_scores
from spacy_ordersynth.formats.conllu.reader import read_treebank
from spacy_ordersynth.reordering.summary import compute_percent_before_head


@pytest.fixture
def data_directory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    content = {
        "en.conllu": format_conllu(SOURCE_TREES),
        "en.txt": "".join(" ".join(s.forms) + "\n" for s in SOURCE_TREES),
        "xx.txt": "".join(" ".join(s.forms) + "\n" for s in GOLD_TARGET_TREES),
        "gold.conllu": format_conllu(GOLD_TARGET_TREES),
        # A word in every third sentence has no link.
        "links": "".join(
            " ".join(f"{s}-{t}" for t, s in enumerate(order) if s or index % 3) + "\n"
            for index, (_, order) in enumerate(PERMUTED_SENTENCES)
        ),
    }
    for name, text in content.items():
        (tmp_path / name).write_text(text)
    return tmp_path


def run_project(*options, source="en.conllu", target="xx.txt", **expect):
    return run_ordersynth("project", source, target, "--links", "links", *options, **expect)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "min_score"), [("complete", 98), ("density", 98), ("guidance", 95), ("back", 93)]
)
def test_projection_recovers_the_targets_trees_as_valid_conllu(data_directory, method, min_score):
    run_project("--method", method, "--rounds", 3, "-o", "out.conllu", "--save-parser", "parser")
    assert not find_validator_errors(data_directory / "out.conllu", level=2)
    assert compute_attachment_scores(GOLD_TARGET_TREES, read_treebank("out.conllu")).las > min_score
    evaluated = run_ordersynth("evaluate", "--parser", "parser", "--test", "gold.conllu", "--json")
    assert json.loads(evaluated.out)["uas"] > min_score - 5


@pytest.mark.slow
def test_several_sources_are_pooled_and_the_order_is_learned(data_directory):
    options = ["--links", "links", "--links", "links"]
    options += ["--method", "dca", "--save-order", "theta.pt"]
    run_ordersynth("project", "en.conllu", "en.conllu", "xx.txt", *options, "-o", "out.conllu")
    assert not find_validator_errors(data_directory / "out.conllu", level=2)
    assert len(list(read_treebank("out.conllu"))) == 2 * len(GOLD_TARGET_TREES)
    assert compute_percent_before_head(load_model("theta.pt").directions["obj"]) > 90


@pytest.mark.slow
def test_partial_trees_have_missing_heads(data_directory):
    rows = [line.split("\t") for line in run_project("--partial").out.splitlines() if "\t" in line]
    assert 0 < sum(row[6] == "_" for row in rows) < 0.1 * len(rows)


@pytest.mark.slow
def test_raw_text_is_tokenised_aligned_parsed_and_projected(data_directory):
    (data_directory / "xx.txt").write_text(
        (data_directory / "xx.txt").read_text().replace(" .", ".").replace("I ", "i ")
    )
    symmetrize_options = ["--symmetrize", "grow-diag-final-and", "--sure-output", "sure"]
    run_ordersynth(
        "align", "en.txt", "xx.txt", "--target-lang", "de", *symmetrize_options, "-o", "links"
    )
    run_ordersynth("parser", "train", ENGLISH_PATH, "-o", "en.parser")
    run_ordersynth("tagger", "train", ENGLISH_PATH, "-o", "en.tagger")
    model_options = [
        "--source-parser",
        "en.parser",
        "--source-tagger",
        "en.tagger",
        "--sure-links",
        "sure",
    ]
    trees = parse_conllu(run_project(*model_options, source="en.txt").out)
    assert (
        trees[0].get_comment("text") == (data_directory / "xx.txt").read_text().partition("\n")[0]
    )
    is_correct = [
        a == b
        for actual, gold in zip(trees, GOLD_TARGET_TREES)
        for a, b in zip(actual.heads, gold.heads)
    ]
    assert len(trees) == len(GOLD_TARGET_TREES) and sum(is_correct) > 0.4 * len(is_correct)
    (data_directory / "xx.txt").write_text("extra " + (data_directory / "xx.txt").read_text())
    assert "differs from xx.txt" in run_project(expect_success=False).err


def edit_lines(path, change):
    path.write_text("\n".join(change(path.read_text().split("\n"))))


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("xx.txt", lambda lines: lines[1:], "has 320 sentences and xx.txt has 319"),
        ("xx.txt", lambda lines: [lines[0], "", *lines[2:]], "xx.txt:2: the line is empty"),
        ("xx.txt", lambda lines: [x.replace(" .", "s.") for x in lines], None),
        ("links", lambda lines: lines[1:], "links:320: the file has 319 lines of links for 320"),
        ("links", lambda lines: ["", "0-99", *lines[2:]], "links:2: the link 0-99 is out of range"),
        ("links", lambda lines: ["0:1", *lines[1:]], "links:1: '0:1' is not a link"),
    ],
)
def test_files_that_do_not_match_are_refused(data_directory, name, change, message):
    edit_lines(data_directory / name, change)
    if message is None:  # Links from an aligner that split this raw text at spaces.
        edit_lines(data_directory / "links", lambda lines: [x and "0-0 1-1" for x in lines])
    assert (message or "add --tokenized") in run_project(expect_success=False).err


def test_swapped_sides_are_reported(data_directory):
    assert (
        "sides swapped?"
        in run_project(source="xx.txt", target="en.conllu", expect_success=False).err
    )
    edit_lines(data_directory / "xx.txt", lambda lines: [line and "pad " + line for line in lines])
    edit_lines(
        data_directory / "links", lambda lines: [f"{len(s)}-0" for s in GOLD_TARGET_TREES] + [""]
    )
    assert "seem to be swapped" in run_project(expect_success=False).err


def test_skipping_an_empty_line_keeps_later_pairs_aligned(data_directory):
    edit_lines(data_directory / "xx.txt", lambda lines: [lines[0], "", *lines[2:]])
    trees = parse_conllu(run_project("--on-error", "skip", "--method", "back").out)
    assert [tree.get_comment("sent_id") for tree in trees[:2]] == ["1", "3"]
    assert compute_attachment_scores(GOLD_TARGET_TREES[:1] + GOLD_TARGET_TREES[2:], trees).uas > 93


@pytest.mark.slow
def test_the_word_model_translates_into_the_targets_words_and_order(data_directory):
    options = ["--bitext", "en.txt", "xx.txt", "--links", "links"]
    run_ordersynth("translate", ENGLISH_PATH, *options, "-o", "out.conllu")
    assert not find_validator_errors(data_directory / "out.conllu", level=2)
    first = next(read_treebank("out.conllu"))
    assert first.forms[-2:] == ["snepo", "."] and "pohs" in first.forms
    assert first.get_comment("source_text") == "The old baker opens her shop before dawn."


@pytest.mark.slow
def test_external_translations_come_from_a_command_or_a_file(data_directory):
    uppercase_command = (
        f"{sys.executable} -c 'import sys; print(sys.stdin.read().upper(), end=str())'"
    )
    trees = parse_conllu(
        run_ordersynth(
            "translate", "en.conllu", "--command", uppercase_command, "--method", "back"
        ).out
    )
    assert trees[0].forms == [form.upper() for form in SOURCE_TREES[0].forms]
    assert (
        sum(actual.heads == source_tree.heads for actual, source_tree in zip(trees, SOURCE_TREES))
        > 200
    )
    result = run_ordersynth(
        "translate", "en.conllu", "--translations", "xx.txt", "--method", "back"
    )
    assert [list(tree.forms) for tree in parse_conllu(result.out)] == [
        gold.forms for gold in GOLD_TARGET_TREES
    ]
    result = run_ordersynth("translate", "en.conllu", "--command", "head -1", expect_success=False)
    assert "gave 1 line for 320" in result.err


def test_existing_target_tags_are_kept(data_directory):
    lines = (
        " ".join(map("{}/{}".format, s.forms, ["X", *s.upos[1:]])) + "\n" for s in GOLD_TARGET_TREES
    )
    (data_directory / "xx.txt").write_text("".join(lines))
    (first, *_) = parse_conllu(run_project().out)
    assert first.forms == GOLD_TARGET_TREES[0].forms
    assert first.upos == ["X", *GOLD_TARGET_TREES[0].upos[1:]]


def to_tokenlists(sentences):
    return conllu.parse(format_conllu(sentences))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("settings", "min_score"),
    [({}, 90), ({"exclude": "ko"}, 95), ({"method": "density"}, 95)],
    ids=["network", "atlas", "density"],
)
def test_missing_arcs_are_completed_in_the_target_word_order(settings, min_score):
    """Half of the pairs have links for their verbs alone, so a parser must do nearly all."""
    verbs = [
        [(s, t) for s, t in pair if tree.upos[s] == "VERB" or not s]
        for tree, pair in zip(SOURCE_TREES, GOLD_LINKS)
    ]
    target = to_tokenlists([sentence.without_tree() for sentence in GOLD_TARGET_TREES * 2])
    source = api.ProjectionSource(to_tokenlists(SOURCE_TREES * 2), GOLD_LINKS + verbs)
    trees = list(api.project(source, target, api.ProjectSettings(**settings)))
    sparse_half = trees[len(GOLD_TARGET_TREES) :]
    completed = api.evaluate(to_tokenlists(GOLD_TARGET_TREES), parsed=sparse_half)["uas"]
    source_parser_uas = api.evaluate(
        to_tokenlists(GOLD_TARGET_TREES), train=to_tokenlists(SOURCE_TREES)
    )["uas"]
    assert completed > min_score and source_parser_uas < 65


def project_onto_gold_words(sources, links, **settings):
    target = to_tokenlists([sentence.without_tree() for sentence in GOLD_TARGET_TREES])
    source = api.ProjectionSource(to_tokenlists(sources), links)
    return api.project(source, target, api.ProjectSettings(**settings))


@pytest.mark.slow
def test_the_network_follows_good_links_and_overrules_bad_ones():
    def compute_uas(trees):
        return api.evaluate(to_tokenlists(GOLD_TARGET_TREES), parsed=trees)["uas"]

    network_uas = compute_uas(
        api.draft(to_tokenlists([sentence.without_tree() for sentence in GOLD_TARGET_TREES]))
    )
    chains = [replace(s, heads=list(range(len(s))), deprels=["dep"] * len(s)) for s in SOURCE_TREES]
    assert compute_uas(project_onto_gold_words(SOURCE_TREES, GOLD_LINKS)) > network_uas + 2
    assert compute_uas(project_onto_gold_words(chains, GOLD_LINKS)) > network_uas - 1


@pytest.mark.parametrize(
    "settings", [{}, {"exclude": "ja"}, {"method": "density"}], ids=["network", "atlas", "density"]
)
def test_completed_trees_have_no_relation_subtypes(settings):
    passives = [
        replace(s, deprels=[r.replace("nsubj", "nsubj:pass") for r in s.deprels])
        for s in SOURCE_TREES
    ]
    links = [pair[index % 2 :] for index, pair in enumerate(GOLD_LINKS)]
    labels = {
        t["deprel"] for tree in project_onto_gold_words(passives, links, **settings) for t in tree
    }
    assert "nsubj" in labels and not any(":" in label for label in labels)


@pytest.mark.slow
def test_exclude_disables_models_that_were_trained_on_the_language(data_directory, monkeypatch):
    for name in ("load_link_classifier", "complete_with_network"):
        monkeypatch.setattr(f"spacy_ordersynth.transfer.projection.{name}", None)
    result = run_project("--exclude", "ja")
    assert "was trained on Japanese" in result.err
    assert compute_attachment_scores(GOLD_TARGET_TREES, parse_conllu(result.out)).las > 95


def test_density_returns_its_parser_and_gives_unused_trees_zero_weight():
    links = [pair[index % 4 == 0 :] for index, pair in enumerate(GOLD_LINKS)]
    result = project_onto_gold_words(SOURCE_TREES, links, method="density", best=0.5)
    excluded = [index for index, tree in enumerate(result) if tree.metadata.get("weight") == "0"]
    assert len(excluded) == len(GOLD_TARGET_TREES) // 8
    assert all(index % 4 == 0 for index in excluded)
    (parser,) = result.parser().members
    assert parser.metadata["sentences"] == len(GOLD_TARGET_TREES) - len(excluded)


@pytest.mark.slow
def test_guidance_trains_its_teacher_on_the_source_treebank(data_directory):
    chains = (replace(s, heads=list(range(len(s))), deprels=["dep"] * len(s)) for s in SOURCE_TREES)
    (data_directory / "chains.conllu").write_text(format_conllu(chains))
    options = ["--method", "guidance", "--rounds", 2, "--source-treebank", "en.conllu"]
    trees = parse_conllu(run_project(*options, source="chains.conllu").out)
    assert compute_attachment_scores(GOLD_TARGET_TREES, trees).uas > 85
