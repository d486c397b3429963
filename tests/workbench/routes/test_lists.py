"""Search, previews and Progress agree with the sentences that the workbench shows."""

from contextlib import closing

import pytest
from support import expand_conllu_rows, format_conllu, parse_conllu
from workbench.routes.client import Workbench

import spacy_ordersynth as ordersynth
from spacy_ordersynth.corpus.draft_record.review import record_confirmation
from spacy_ordersynth.workbench import list_routes


def show_all_words(tab):
    """Return the cells of every word as it is shown, by sentence id and word id."""
    return {
        (sent_id, word_id): word["cells"]
        for sent_id in tab.search()
        for word_id, word in enumerate(tab.open(sent_id)["words"], 1)
    }


@pytest.mark.parametrize(
    ("query", "sent_id", "word_id", "field"),
    [
        ("oba nalu", "4", 2, "text"),
        ("inanye", "5", 1, "text"),
        ("inan ye", "5", 1, "text"),
        ("=ye", "5", 2, "text"),
        ("nara", "3", 1, "text"),
        ("piku*", "2", 3, "text"),
        ("tama-n", "4", 1, "morphs"),
        ("ERG", "4", 1, "gloss"),
        ("boat", "4", 3, "gloss"),
        ("two children", "2", 1, "translation"),
        ("elder (twice)", "7", 1, "note"),
        ("Case=Erg", "4", 1, "text"),
        ("upos=NOUN gloss=boat", "4", 3, "text"),
    ],
)
def test_search_finds_what_is_on_screen(open_workbench, query, sent_id, word_id, field):
    tab = open_workbench().open_tab(sent_id="7")
    tab.post("note", text="Ask the elder (twice).")
    row = tab.get("list", query=query)["rows"][0]
    assert (row["id"], row["at"], row["field"]) == (sent_id, word_id, field)


def test_the_page_and_the_command_find_the_host_of_a_preposed_case_marker(tmp_path):
    rows = """
        # sent_id = a
        1 kai _ VERB _ _ 0 root _ Gloss=eat
        2 e _ ADP _ _ 3 case _ Gloss=ERG
        3 tama _ NOUN _ _ 1 nsubj _ Gloss=child
    """
    (sentence,) = parse_conllu(expand_conllu_rows(rows))
    path = tmp_path / "preposed.conllu"
    path.write_text(format_conllu([record_confirmation(sentence, True)]))
    with closing(Workbench(path)) as workbench:
        rows = workbench.open_tab().get("list", query="marked=ERG")["rows"]
    assert [row["at"] for row in rows] == [3]
    assert [hit.word_id for hit in ordersynth.search(path, "marked=ERG").hits] == [3]


def test_search_matches_whole_words_and_explains_an_invalid_condition(open_workbench):
    tab = open_workbench("analysed").open_tab()
    assert tab.search("make=PST") == tab.search("=PST") == tab.search("bor") == ["a", "b"]
    assert tab.search("nal") == tab.search("Nalu") == tab.search("draft") == tab.search("(") == []
    assert "not a UPOS tag" in tab.get("list", 400, query="upos=NOON")["error"]
    tab.set_cell(2, "form", "แมวกิน")
    assert tab.search("กิน") == ["a"]


def test_confirm_and_skip_go_on_through_the_search_results(open_workbench, monkeypatch):
    monkeypatch.setattr(list_routes, "WORK_TIMEOUT_SECONDS", 0)
    monkeypatch.setattr("spacy_ordersynth.editing.overview._BATCH_WORD_COUNT", 20)
    tab = open_workbench().open_tab()
    hits = tab.search("ERG")
    listing = tab.get("list", query="ERG")
    assert listing["pending"] > 0 and listing["total"] < len(hits)
    visited = [tab.open(hits[0])["id"]]
    while not tab.post("confirm" if len(visited) % 2 else "skip", list=listing["list"])["isLast"]:
        assert "ERG" in tab.get_column("gloss")[tab.view["at"] - 1]
        visited.append(tab.view["id"])
    rows = tab.get("list", list=listing["list"])["rows"]
    assert visited == hits == [row["id"] for row in rows]
    assert [row["state"] for row in rows[:2]] == ["confirmed", "skipped"]


def test_the_order_by_uncertainty_holds_until_a_new_list_is_requested(open_workbench):
    tab = open_workbench(is_trained=True).open_tab()
    listing = tab.get("list", by_doubt=True)
    order = tab.search(list=listing["list"])
    uncertainties = [row["doubt"] for row in listing["rows"]]
    assert uncertainties == sorted(uncertainties, reverse=True) and not listing["isOutdated"]
    tab.open(order[1])
    assert tab.post("confirm", list=listing["list"])["id"] == order[2]
    tab.edit_word("split sentence", len(tab.view["words"]))
    assert tab.search(list=listing["list"]) == [*order[:3], f"{order[2]}.2", *order[3:]]
    assert tab.get("list", list=listing["list"])["isOutdated"]
    assert tab.search(by_doubt=True)[-1] == order[1]


@pytest.mark.slow
def test_search_and_previews_follow_each_update_of_the_model(open_workbench):
    workbench = open_workbench("raw", is_trained=True)
    tab = workbench.open_tab()
    for sent_id in tab.search("form=la")[:3]:
        tab.search("upos=INTJ")  # Caches the predictions of the earlier model.
        forms = [word["cells"]["form"].lower() for word in tab.open(sent_id)["words"]]
        cells = {i: {"upos": "INTJ"} for i, form in enumerate(forms, 1) if form == "la"}
        tab.post("cells", word=1, cells=cells)
        tab.post("confirm")
        workbench.train()
    assert workbench.editor.trainer.fit_count == 2  # The later sentences were updates.
    hits = tab.search("upos=INTJ")
    before = show_all_words(tab)
    assert hits == list(dict.fromkeys(i for (i, _), c in before.items() if c["upos"] == "INTJ"))
    assert len(hits) > 3

    preview = tab.get("like", rule="form=la => upos=PART")
    tab.post("rule", rule="form=la => upos=PART")
    after = show_all_words(tab)
    changed = [key for key in before if before[key] != after[key]]
    retagged = [key for key in changed if after[key]["upos"] == "PART"]
    assert preview["changes"] == len(retagged) > 0 and preview["stay"] >= 3
    assert preview["otherChanges"] == len(changed) - len(retagged)


def test_previews_of_tokenization_rules_count_only_the_words_that_change(open_workbench):
    tab = open_workbench("raw", is_trained=True).open_tab()
    preview = tab.get("like", rule="form=: => end=yes")
    assert (preview["changes"], preview["stay"]) == (0, 0) and "redrafted" in preview["message"]
    rule, hits = "form=del => words=de+el", tab.search("del")
    preview = tab.get("like", rule=rule)
    assert (preview["changes"], preview["stay"]) == (len(hits), 0)
    tab.post("note", text="This sentence is now edited, so its words stay.")
    assert (tab.get("like", rule=rule)["changes"], tab.get("like", rule=rule)["stay"]) == (3, 1)
    assert tab.post("rule", rule=rule)["sentences"] == 3
    assert tab.get("like", rule=rule)["changes"] == 0
    assert tab.search("del") == hits and tab.search("de el") == hits[1:]


def test_a_split_in_the_word_list_reaches_the_open_sentence(open_workbench):
    workbench = open_workbench("raw", is_trained=True)
    tab = workbench.open_tab(sent_id="2")
    tab.post("frequent/split", form="del", text="de+el", tags="ADP+DET")
    assert tab.refresh()["tokens"] == []
    workbench.train()
    frequent = tab.get("frequent")
    assert {"form": "del", "words": "de+el", "tags": "ADP+DET"} in frequent["splits"]
    assert "del" not in [row["form"] for row in frequent["rows"]]
    assert [token["form"] for token in tab.refresh()["tokens"]] == ["del"]
    assert tab.search("de el") == tab.search("del") != []
    assert tab.post("undo")["message"] == "Undid: split 'del' into de+el"


def test_a_new_model_does_not_change_the_open_sentence(open_workbench):
    workbench = open_workbench("raw", is_trained=True)
    tab, other = workbench.open_tab("a", "4"), workbench.open_tab("b", "1")
    other.set_cell(1, "upos", "INTJ")
    tab.post("refit")
    workbench.train()
    seen = tab.view
    assert tab.refresh()["words"] == seen["words"] != other.open("4")["words"]


def test_a_rule_accepted_while_the_model_starts_is_kept_once(open_workbench):
    workbench = open_workbench()
    tab = workbench.open_tab()
    rule = "form=ma => upos=INTJ"
    preview = tab.get("like", rule=rule)
    assert not preview["isReady"] and preview["changes"] > 0
    for _ in range(2):
        tab.post("rule", rule=rule)
    assert workbench.path.with_name("river-rules.txt").read_text() == rule + "\n"
    tab.refresh()
    workbench.train()
    assert "changed" in tab.refresh()["words"][2]["marks"]["upos"]
    assert tab.get_column("upos")[2] == "INTJ"
    assert tab.post("undo")["message"] == f"Undid: add the rule {rule}"
    assert tab.get_column("upos")[2] == "CCONJ"


def test_progress_counts_across_restarts_reconfirmation_and_outside_edits(open_workbench):
    workbench = open_workbench()
    tab = workbench.open_tab()

    def get_scores():
        return [(row["words"], row["right"]) for row in tab.get("progress")]

    tab.open("4")
    tab.set_cell(1, "upos", "X")
    workbench.restart()
    tab.post("confirm")
    tab.open("1")
    tab.post("confirm")
    assert get_scores() == [(5, 4), (6, 6)]
    tab.open("4")
    tab.set_cell(2, "deprel", "dep")
    tab.post("confirm")
    assert get_scores() == [(5, 3), (6, 6)] and "draft_score = 1 3" in workbench.path.read_text()
    workbench.path.write_text(workbench.path.read_text().replace("\tCCONJ\t", "\tADP\t"))
    assert get_scores() == [(5, 3), (6, 5)]
    tab.open("4")
    tab.edit_word("join sentences", 1)
    tab.post("confirm")
    (_, (word_count, correct_count)) = get_scores()
    assert (word_count, correct_count) == (11, 8)  # The second root has been attached.


@pytest.mark.parametrize(
    ("split", "query", "expected"),
    [
        ("bor+tak", "form=nalu", ("taman ", "nalu", "", " bortak.")),
        ("bor+tak", "form=tak", ("taman nalu bor", "tak", "", ".")),
        ("bora+tak", "form=bora", ("taman nalu ", "bortak", "bora", ".")),
        ("bora+tak", "form=tak", ("taman nalu ", "bortak", "tak", ".")),
    ],
)
def test_an_excerpt_quotes_the_text_as_it_is_written(open_workbench, split, query, expected):
    tab = open_workbench("analysed").open_tab(sent_id="a")
    tab.edit_word("split", 3, split)
    (row,) = tab.get("list", query=query)["rows"]
    assert (row["before"], row["word"], row["part"], row["after"]) == expected
