import pytest
from support import (
    EDGE_CASES_PATH,
    ENGLISH_PATH,
    JAPANESE_PATH,
    REPOSITORY_ROOT,
    build_random_order_model,
    build_tree,
    format_conllu,
    parse_conllu,
    run_command,
    run_ordersynth,
)
from udapi.block.ordersynth._udapy import parse_block_options
from udapi.block.ordersynth.permute import Permute
from udapi.core.document import Document

import spacy_ordersynth as api
from spacy_ordersynth import InputError, load_model
from spacy_ordersynth.components.settings import DraftSettings
from spacy_ordersynth.corpus.comments import add_missing_metadata
from spacy_ordersynth.formats.conllu.reader import read_treebank
from spacy_ordersynth.reordering.settings import FitSettings


def run_udapy(*scenario, source=EDGE_CASES_PATH, **options):
    return run_command("udapy", "-q", *scenario, stdin=source.read_bytes(), **options)


def normalize_conllu(text):
    """Parse `text`, and sort its comments and MISC attributes, whose order Udapi changes."""

    def parse_row(line):
        *columns, misc = line.split("\t")
        return columns, sorted(misc.split("|"))

    return [
        (
            sorted(line for line in lines if line.startswith("#")),
            [parse_row(line) for line in lines if not line.startswith("#")],
        )
        for lines in (block.split("\n") for block in text.strip("\n").split("\n\n"))
    ]


@pytest.fixture(scope="module")
def uniform_model(tmp_path_factory):
    path = tmp_path_factory.mktemp("m") / "chaos.pt"
    build_random_order_model(list(read_treebank(EDGE_CASES_PATH)), scale=0).save(path)
    return path


def assert_same_as_the_command_line(source, model, before=(), **options):
    flags = [
        f"--{k.replace('_', '-')}" + ("" if v is True else f"={v}") for k, v in options.items()
    ]
    expected = run_ordersynth("permute", source, "--model", model, *flags).out
    arguments = [f"{name}={value}" for name, value in options.items()]
    actual = run_udapy(
        "-s", *before, "ordersynth.Permute", f"model={model}", *arguments, source=source
    )
    assert (
        normalize_conllu(actual.out)
        == normalize_conllu(expected)
        != normalize_conllu(source.read_text())
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"seed": 1},
        {"seed": -2, "level": 0.5, "original_ids": True},
        {"copies": 9, "move_capitals": True},
    ],
)
def test_the_block_writes_what_the_command_line_writes(uniform_model, options):
    assert_same_as_the_command_line(EDGE_CASES_PATH, uniform_model, **options)


@pytest.mark.slow
def test_block_equals_the_command_line_on_several_documents_with_parsed_deps(uniform_model):
    before = ["read.Conllu", "bundles_per_doc=7", "util.Eval", "node=node.deps"]
    assert_same_as_the_command_line(ENGLISH_PATH, uniform_model, before)


@pytest.mark.parametrize(
    "name",
    ["ud/UD_English-EWT/en_ewt-ud-dev.conllu", "ud-extra/UD_English-GUM/en_gum-ud-dev.conllu"],
)
def test_block_equals_the_command_line_on_real_treebanks(data, uniform_model, name):
    assert_same_as_the_command_line(data / name, uniform_model)


@pytest.mark.slow
def test_ten_empty_nodes_after_one_word_keep_their_ids(uniform_model, tmp_path):
    rows = ["1 a a NOUN _ _ 2 obj 2:obj _", "2 b b VERB _ _ 0 root 0:root _"]
    rows += [
        f"2.{n} e{n} _ VERB _ _ _ _ {f'2.{n - 1}' if n > 1 else 2}:conj _" for n in range(1, 12)
    ]
    rows += ["3 c c NOUN _ _ 2 nsubj 2.10:nsubj _"]
    text = "# sent_id = 1\n# text = a b c\n" + "\n".join(rows).replace(" ", "\t") + "\n\n"
    (source := tmp_path / "in.conllu").write_text(text)
    assert_same_as_the_command_line(source, uniform_model, copies=6)


@pytest.mark.slow
@pytest.mark.parametrize("before", [[], ["corefud.Load"]])
def test_later_blocks_receive_a_consistent_tree(uniform_model, before):
    check = (
        "tree=assert all(n.ord == i for i, n in enumerate(tree.descendants, 1));"
        "assert all(n._children == sorted(n._children) for n in tree.descendants);"
        "assert tree.text == tree.compute_text()"
    )
    mentions = "coref_mention=print(mention.entity.eid, sorted(w.form for w in mention.words))"
    scenario = ["util.Eval", check, "ud.FixPunct", "util.Eval", mentions, "write.TextModeTrees"]
    out = run_udapy(*before, "ordersynth.Permute", f"model={uniform_model}", *scenario).out
    assert "e1 ['Mara']" in out and "e3 ['tea']" in out and "# sent_id = hard-5" in out


@pytest.mark.slow
def test_a_new_zone_holds_the_reordered_tree_beside_the_original(uniform_model, tmp_path):
    both = run_udapy("-s", "ordersynth.Permute", f"model={uniform_model}", "new_zone=xx")
    trees = parse_conllu(both.out)
    in_place = parse_conllu(
        run_ordersynth("permute", EDGE_CASES_PATH, "--model", uniform_model).out
    )
    assert [t.forms for t in trees[::2]] == [s.forms for s in read_treebank(EDGE_CASES_PATH)]
    assert [(t.forms, t.deps, t.feats) for t in trees[1::2]] == [
        (s.forms, s.deps, s.feats) for s in in_place
    ]
    assert trees[1].get_comment("sent_id") == "hard-1/xx"
    (zoned := tmp_path / "zoned.conllu").write_text(both.out)
    again = parse_conllu(
        run_udapy("-s", "ordersynth.Permute", "like=ja", "zones=xx", source=zoned).out
    )
    assert [t.forms for t in again[::2]] == [t.forms for t in trees[::2]]
    assert [t.forms for t in again[1::2]] != [t.forms for t in trees[1::2]]


@pytest.mark.slow
def test_fit_learns_the_model_that_the_command_line_learns(theta, tmp_path):
    options = ["method=paper", "steps=40", "rate=0.05", f"target={JAPANESE_PATH}", "model=007"]
    run_udapy("ordersynth.Fit", *options, source=ENGLISH_PATH, cwd=tmp_path)
    block_component, command_component = (
        load_model(path).components[0] for path in (tmp_path / "007", theta)
    )
    assert (block_component.weights == command_component.weights).all()


@pytest.mark.slow
def test_the_example_scenario_runs(tmp_path):
    (tmp_path / "examples").symlink_to(REPOSITORY_ROOT / "examples")
    out = run_command(
        "python", "-c", "import os; exit(os.system('sh examples/scenario.sh') > 0)", cwd=tmp_path
    ).out
    assert "# sent_id = example-40/ja" in out and (tmp_path / "out" / "theta.pt").exists()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        (["ordersynth.Permute"], "specify which order"),
        (["ordersynth.Permute", "model=none.pt"], "none.pt: cannot read"),
        (["ordersynth.Permute", "like=ja", "level=much"], "level must be a number from 0 to 1"),
        (["ordersynth.Permute", "like=ja", "sed=1"], "Near matches: seed"),
        (["util.Eval", "node=node.upos='NN'", "ordersynth.Permute", "like=ja"], "hard-1: 'NN'"),
        (["ordersynth.Fit", "model=x.pt", "target=none.txt"], "none.txt: cannot read"),
    ],
)
def test_under_udapy_an_input_error_prints_one_message_and_fails(scenario, message):
    result = run_udapy("-s", *scenario, expect_success=False)
    assert message in result.err and result.err.count("\n") == 1 and not result.out


@pytest.mark.slow
def test_from_python_an_input_error_raises_and_nodes_keep_their_identity(uniform_model):
    with pytest.raises(InputError, match=r"none\.pt"):
        Permute(model="none.pt")
    document = Document(str(EDGE_CASES_PATH))
    nodes = list(document.nodes)
    Permute(model=uniform_model).run(document)
    assert list(document.nodes) != nodes and set(document.nodes) == set(nodes)


@pytest.mark.parametrize("block_name", ["Draft", "Fit", "Permute"])
@pytest.mark.parametrize("option", ["lexicon", "rules"])
def test_repeatable_option_keeps_all_of_its_values(monkeypatch, block_name, option):
    arguments = ["udapy", f"ordersynth.{block_name}", f"{option}=a.txt", f"{option}=b.txt"]
    monkeypatch.setattr("sys.argv", arguments)
    options, _ = parse_block_options(block_name, {option: "b.txt"}, [option])
    for settings_class in (DraftSettings, FitSettings):
        assert getattr(settings_class.from_options(options), option) == ("a.txt", "b.txt")


def write_linked_document(tmp_path):
    """Write a document in which reordering splits e1's only mention, and a later link needs it."""
    first = build_tree("We/PRON/2/nsubj fed/VERB/0/root hens/NOUN/2/obj today/ADV/2/advmod")
    first.misc = ["Entity=(e1", "Entity=e1)", "_", "_"]
    first.comments = ["# newdoc id = d", "# global.Entity = eid"]
    second = build_tree("Eggs/NOUN/2/nsubj came/VERB/0/root")
    second.misc = ["Bridge=e1<e2|Entity=(e2)", "_"]
    (path := tmp_path / "linked.conllu").write_text(
        format_conllu(add_missing_metadata([first, second]))
    )
    return path


def test_no_link_dangles_when_the_reader_splits_a_document(tmp_path):
    scenario = ["-s", "read.Conllu", "bundles_per_doc=1", "ordersynth.Permute", "like=ja"]
    output = run_udapy(*scenario, source=write_linked_document(tmp_path)).out
    assert "Entity=(e2)" in output and "e1" not in output


@pytest.mark.slow
def test_coreference_is_left_out_of_a_new_zone_and_counted(tmp_path):
    document, block = (
        Document(str(write_linked_document(tmp_path))),
        Permute(like="ja", new_zone="ja"),
    )
    block.run(document)
    assert [mention.head.root.zone for mention in document.coref_mentions] == ["", ""]
    assert block._counts["mentions left out of the new zone"] == 2


@pytest.mark.slow
def test_block_relabels_entities_and_moves_the_headers_of_a_skipped_tree(tmp_path):
    named = (REPOSITORY_ROOT / "examples" / "named.conllu").read_text()
    bad = "# newdoc id = d\n# sent_id = 0\n1\tx\t_\tNN\t_\t_\t0\troot\t_\t_\n\n"
    (path := tmp_path / "in.conllu").write_text(bad + named)
    document = Document(str(path))
    Permute(like="ja", on_error="skip").run(document)
    api.permute(path, api.like("ja"), reading=api.ReadSettings(on_error="skip")).write(
        tmp_path / "out"
    )
    output = document.to_conllu_string()
    assert normalize_conllu(output) == normalize_conllu((tmp_path / "out").read_text())
    assert output.startswith("# newdoc id = d") and "Tartu of University" in output
