"""Each kind of merge conflict is settled by choosing between its versions, and can be undone."""

import pytest
from support import find_validator_errors, parse_conllu
from workbench.conflict_draft import write_conflict_draft
from workbench.routes.client import Workbench

import spacy_ordersynth as api
from spacy_ordersynth.projects.merging.conflicts import read_conflict


@pytest.fixture
def workbench(tmp_path):
    yield (workbench := Workbench(write_conflict_draft(tmp_path / "merged.conllu")))
    workbench.close()


def list_differences(tab):
    """Return the word, the title and the sorted values of each difference, and its state."""
    return [
        (item["form"], item["title"], sorted(v["text"] for v in item["values"]), item["isSettled"])
        for item in tab.view["conflict"]["differences"]
    ]


def choose(tab, index, text):
    """Settle the difference `index` with the version whose value is `text`."""
    values = [value["text"] for value in tab.view["conflict"]["differences"][index]["values"]]
    return tab.post("conflict", version=values.index(text) + 1, difference=index)


def read_sentences(path):
    return {s.get_comment("sent_id"): s for s in parse_conllu(path.read_text())}


def test_a_sentence_is_confirmed_only_after_each_difference_is_settled(workbench):
    tab = workbench.open_tab(sent_id="cells")
    assert list_differences(tab) == [
        ("gran", "tag", ["DET", "PRON"], False),
        ("hoy", "head", ["Vengo (1)", "mar (4)"], False),
    ]
    values = tab.view["conflict"]["differences"][0]["values"]
    assert {value["text"]: value["author"] for value in values} == {"DET": "Ana", "PRON": "Ben"}
    choose(tab, 0, "PRON")
    assert "open difference" in tab.post("confirm", 400)["error"]
    choose(tab, 1, "mar (4)")
    tab.post("confirm")
    sentence = read_sentences(workbench.path)["cells"]
    assert (sentence.upos[2], sentence.heads[4]) == ("PRON", 4)
    assert not any("conflict" in line or "skipped" in line for line in sentence.comments)


def test_a_third_value_settles_a_difference(workbench):
    view = workbench.open_tab(sent_id="cells").set_cell(3, "upos", "NUM")
    assert view["conflict"]["differences"][0]["otherValue"] == "NUM"


def test_the_later_of_two_choices_that_make_a_cycle_replaces_the_earlier(workbench):
    tab = workbench.open_tab(sent_id="cycle")
    choose(tab, 0, "azul (3)")
    choose(tab, 1, "casa (2)")
    assert tab.get_column("head") == ["0", "1", "2"]
    assert [is_settled for *_, is_settled in list_differences(tab)] == [True, True, False]


def test_choosing_a_tokenization_offers_the_other_versions_edits_of_the_shared_words(workbench):
    tab = workbench.open_tab(sent_id="words")
    ((*_, is_settled),) = list_differences(tab)
    assert not is_settled and tab.post("confirm", 400)
    trees = [version["trees"][0] for version in tab.view["conflict"]["versions"]]
    tab.post("conflict", version=1 + list(map(len, trees)).index(5), difference=0)
    assert tab.get_column("form") == ["Voy", "a", "el", "pueblo", "ahora"] and tab.view["tokens"]
    assert list_differences(tab)[1:] == [("ahora", "head", ["Voy (1)", "pueblo (4)"], False)]
    choose(tab, 1, "pueblo (4)")
    assert (tab.get_column("head")[4], tab.view["note"]) == ("4", "ask Ana")


@pytest.mark.parametrize("sent_id", ["joined", "joined-b"])
def test_sentence_boundaries_are_chosen_from_any_sentence_that_they_span(workbench, sent_id):
    tab = workbench.open_tab(sent_id=sent_id)
    choose(tab, 0, "Llueve mucho Sale sol")
    assert "joined-b" not in read_sentences(workbench.path) and len(tab.view["words"]) == 4
    choose(tab, 0, "Llueve mucho ‖ Sale sol")
    tab.post("confirm")
    tab.open("joined-b")
    choose(tab, 0, "Llueve mucho Sale sol")  # It also replaces the part that is now confirmed.
    assert workbench.path.read_text().count("\tLlueve\t") == 1


def test_a_conflict_is_not_split_or_joined(workbench):
    tab = workbench.open_tab(sent_id="joined")
    for action in ("split sentence", "join sentences"):
        assert "merge conflict" in tab.edit_word(action, 2, expected_status=400)["error"]


def test_a_deletion_is_chosen_or_rejected(workbench):
    tab = workbench.open_tab(sent_id="deleted")
    assert choose(tab, 0, "(deleted)")["id"] == "plain"
    assert "deleted" not in read_sentences(workbench.path)
    assert tab.post("undo")["id"] == "deleted"
    choose(tab, 0, "Basta ya")
    tab.post("confirm")
    assert tab.open("deleted")["state"] == "confirmed"


def test_glosses_and_translations_are_chosen_too(workbench):
    tab = workbench.open_tab(sent_id="gloss")
    choose(tab, 0, "chant")
    view = choose(tab, 1, "She sings")
    assert (tab.get_column("gloss"), view["translations"]) == (["chant"], ["She sings"])


@pytest.mark.parametrize(
    ("fields", "message"),
    [({"version": 3}, "from 1 to 2"), ({"version": 1, "difference": -1}, "from 0 to 1")],
)
def test_an_unknown_version_or_difference_is_rejected(workbench, fields, message):
    assert message in workbench.open_tab(sent_id="cells").post("conflict", 400, **fields)["error"]


def test_a_damaged_version_leaves_the_description_and_does_not_block_confirming(workbench):
    workbench.path.write_text(workbench.path.read_text().replace("\\tVengo", "Vengo", 1))
    tab = workbench.open_tab(sent_id="cells")
    assert "DET or PRON" in tab.view["conflict"]["description"] and not list_differences(tab)
    tab.post("confirm")


@pytest.mark.parametrize("version", [1, 2])
def test_taking_one_version_throughout_gives_valid_trees_and_is_undone(workbench, version):
    original = workbench.path.read_bytes()
    tab = workbench.open_tab()
    while sent_ids := [i for i, s in read_sentences(workbench.path).items() if read_conflict(s)]:
        tab.open(sent_ids[0])
        while (conflict := tab.view["conflict"]) and (
            indices := [
                i for i, item in enumerate(conflict["differences"]) if not item["isSettled"]
            ]
        ):
            tab.post("conflict", version=version, difference=indices[0])
        if conflict:
            tab.post("confirm")
    assert not find_validator_errors(workbench.path, level=2)
    while tab.get("status")["undo"]:
        tab.post("undo")
    assert workbench.path.read_bytes() == original


@pytest.mark.slow
@pytest.mark.short_training
def test_conflicts_survive_a_redraft_and_are_settled_with_open_draft(tmp_path, caplog):
    path = write_conflict_draft(tmp_path / "merged.conllu")
    conflicts = list(map(read_conflict, read_sentences(path).values()))
    api.redraft(path, confirm="cells..plain").write_in_place()
    assert list(map(read_conflict, read_sentences(path).values())) == conflicts
    assert "a range does not confirm" in caplog.text
    with api.open_draft(path) as session:
        assert session.get_conflict("plain") is None
        conflict = session.get_conflict("cells")
        ana = 1 + [version.people for version in conflict.versions].index(["Ana"])
        assert conflict.differences[0][:2] == (3, "upos")
        session.choose_version("cells", ana)
        sentence = session.confirm("cells")
        assert (sentence[2]["upos"], sentence[4]["head"]) == ("DET", 4)
        session.undo()
        assert all(item.is_settled for item in session.get_conflict("cells").differences)
