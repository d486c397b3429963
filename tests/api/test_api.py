import copy
import inspect
import re
import shutil
from collections import Counter

import conllu
import pytest
from support import EDGE_CASES_PATH, ENGLISH_PATH, JAPANESE_PATH, REPOSITORY_ROOT, run_ordersynth

import spacy_ordersynth
import spacy_ordersynth as api
from spacy_ordersynth import FitSettings, InputError, PermuteSettings, fit, like, permute


def test_each_public_name_loads_and_is_documented_and_each_function_is_typed():
    page = (REPOSITORY_ROOT / "docs" / "api.md").read_text()
    for name in spacy_ordersynth.__all__:
        value = getattr(spacy_ordersynth, name)
        assert value.__doc__ and re.search(rf"`{name}\b", page), name
        if inspect.isfunction(value):
            assert {*inspect.signature(value).parameters, "return"} == set(value.__annotations__)


@pytest.mark.parametrize("name", [name for name in spacy_ordersynth.__all__ if name.islower()])
def test_each_api_function_documents_its_arguments_result_and_errors(name):
    function = getattr(spacy_ordersynth, name)
    if not function.__module__.startswith("spacy_ordersynth.api."):
        pytest.skip("defined outside the api package")
    labels = re.findall(r"(?m)^ *(\w+):", function.__doc__)
    signature = inspect.signature(function)
    sections = ["Args", "Raises"] + ["Returns"] * (signature.return_annotation is not None)
    assert {*sections, *signature.parameters} <= set(labels)


@pytest.mark.slow
@pytest.mark.short_training
def test_the_examples_of_the_api_page_run(tmp_path, monkeypatch):
    (tmp_path / "examples").symlink_to(REPOSITORY_ROOT / "examples")
    monkeypatch.chdir(tmp_path)
    examples = re.findall(
        r"```python\n(.*?)```", (REPOSITORY_ROOT / "docs" / "api.md").read_text(), re.DOTALL
    )
    namespace = {}
    for example in examples:
        exec(example, namespace)
    functions = [name for name in spacy_ordersynth.__all__ if name.islower()]
    assert all(f"ordersynth.{name}(" in "".join(examples) for name in functions)
    assert namespace["scores"]["uas"] > namespace["scores"]["baseline"]["uas"] + 20


def test_tokenlists_match_the_command_line_output():
    counts = Counter()
    result = permute(EDGE_CASES_PATH, like("ja"), PermuteSettings(seed=2), counts=counts)
    text = "".join(tokenlist.serialize() for tokenlist in result)
    assert text == run_ordersynth("permute", EDGE_CASES_PATH, "--like", "ja", "--seed", 2).out
    assert counts["sentences"] == 5


def test_tokenlist_inputs_are_accepted_and_not_modified():
    trees = conllu.parse(ENGLISH_PATH.read_text())
    before = copy.deepcopy(trees)
    model = fit(trees, JAPANESE_PATH, FitSettings(method="paper", steps=5))
    assert list(permute(trees, model)) == list(permute(ENGLISH_PATH, model)) != trees == before
    assert list(permute(trees[0], model)) == list(permute(trees, model))[:1]


def test_a_bad_tokenlist_or_setting_raises_an_input_error():
    with pytest.raises(InputError, match="cycle"):
        list(
            permute(conllu.TokenList([{"id": 1, "form": "a", "upos": "X", "head": 1}]), like("ja"))
        )
    with pytest.raises(InputError, match="copies must be a whole number"):
        PermuteSettings(copies=0)
    with pytest.raises(InputError, match="Near matches: Japanese"):
        like("japanes")


def test_invalid_head_on_a_multiword_token_is_read_as_none(tmp_path):
    (path := tmp_path / "in.conllu").write_text(
        EDGE_CASES_PATH.read_text().replace("can't" + "\t_" * 5, "can't" + "\tx" * 5)
    )
    first = next(permute(path, like("ja"), PermuteSettings(level=0)))
    assert first[1]["id"] == (2, "-", 3) and first[1]["head"] is None


def serialize_all(tokenlists):
    return "".join(tokenlist.serialize() for tokenlist in tokenlists)


def test_synth_gives_the_same_trees_from_tokenlists_by_iterating_and_by_writing(tmp_path):
    settings = FitSettings(method="paper", steps=30, rate=0.1)
    from_paths = api.synth(ENGLISH_PATH, JAPANESE_PATH, fitting=settings)
    from_paths.write(tmp_path / "out.conllu")
    target = api.read(JAPANESE_PATH, trees=False)
    in_memory = api.synth(conllu.parse(ENGLISH_PATH.read_text()), target, fitting=settings)
    assert (
        serialize_all(in_memory)
        == (tmp_path / "out.conllu").read_text()
        != ENGLISH_PATH.read_text()
    )
    assert in_memory.counts == from_paths.counts and from_paths.counts["reordered"] > 30
    assert list(from_paths.models) == ["english"] and not list(from_paths)


def test_stream_writes_its_remaining_sentences_and_never_overwrites_its_input(tmp_path):
    shutil.copy(ENGLISH_PATH, source := tmp_path / "in.conllu")
    stream = permute(source, like("ja"))
    with pytest.raises(InputError, match="also an input"):
        stream.write(source)
    first = next(stream)
    stream.write(tmp_path / "rest.conllu")
    rest = (tmp_path / "rest.conllu").read_text()
    assert first.serialize() + rest == serialize_all(permute(ENGLISH_PATH, like("ja")))


@pytest.mark.slow
def test_sources_in_memory_are_ranked_and_mixed_by_their_names():
    sources = {code: list(permute(ENGLISH_PATH, like(code))) for code in ("gd", "hi")}
    assert [row["language"] for row in api.rank(sources, JAPANESE_PATH, workers=1)] == ["hi", "gd"]
    mixed = api.synth(sources, JAPANESE_PATH, fitting=FitSettings(steps=0), workers=1)
    assert {tree.metadata["source_language"] for tree in mixed} == {"gd", "hi"} == set(mixed.models)


def test_parser_and_tagger_give_the_same_output_in_memory_and_from_files(tmp_path):
    parser, tagger = api.train_parser(ENGLISH_PATH), api.train_tagger(api.read(ENGLISH_PATH))
    parser.save(tmp_path / "parser")
    tagger.save(tmp_path / "tagger")
    stored = api.parse(EDGE_CASES_PATH, tmp_path / "parser", tagger=tmp_path / "tagger")
    assert serialize_all(
        api.parse(api.read(EDGE_CASES_PATH), parser, tagger=tagger)
    ) == serialize_all(stored)
    assert api.evaluate(ENGLISH_PATH, parser=parser, tagger=tagger)["las"] > 95


@pytest.mark.parametrize(
    "job",
    [
        lambda: api.synth([], JAPANESE_PATH),
        lambda: api.synth(ENGLISH_PATH, []),
        lambda: api.rank({}, JAPANESE_PATH),
        lambda: api.train_parser([]),
        lambda: api.train_tagger([]),
        lambda: api.combine_parsers([]),
        lambda: api.evaluate([], train=ENGLISH_PATH),
        lambda: api.project([], ENGLISH_PATH),
        lambda: api.project(api.ProjectionSource(ENGLISH_PATH, [[(0, -1)]] * 40), ENGLISH_PATH),
    ],
)
def test_empty_or_invalid_input_raises_an_input_error(job):
    with pytest.raises(InputError):
        job()
