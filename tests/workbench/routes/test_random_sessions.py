"""Seeded random sessions of two tabs, with repeats, stale requests, outside saves and restarts."""

import random
from collections import Counter

import pytest
from support import parse_conllu

from spacy_ordersynth.validation.checked_sentences import review_sentences

STEP_COUNT = 120
COLUMNS = {"form": "forms", "upos": "upos", "head": "heads", "deprel": "deprels"}
COLUMNS |= {"lemma": "lemmas", "xpos": "xpos", "feats": "feats"}
WORD_ACTIONS = ["pass", "reopen", "split", "join", "token", "split sentence", "join sentences"]


class RandomSession:
    def __init__(self, workbench, seed, has_model):
        self.workbench = workbench
        self.rng = random.Random(seed)
        self.has_model = has_model
        self.tabs = [workbench.open_tab(name) for name in "ab"]
        self.outcomes = Counter()

    def read_files(self):
        return {path.name: path.read_bytes() for path in self.workbench.path.parent.glob("[!.]*")}

    def read_sentences(self):
        sentences = parse_conllu(self.workbench.path.read_text())
        assert len({s.get_comment("sent_id") for s in sentences}) == len(sentences)
        return {sentence.get_comment("sent_id"): sentence for sentence in sentences}

    def choose_request(self, tab):
        rng, forms = self.rng, tab.get_column("form")
        word = rng.randint(1, len(forms))
        form = forms[word - 1]
        column, value = rng.choice(
            [("upos", rng.choice(["X", "ADV"])), ("head", rng.randint(0, len(forms))),
             ("deprel", "obl"), ("lemma", f"l{rng.randrange(99)}"), ("form", form + "a")]
        )  # fmt: skip
        text = f"{form[:1]}{rng.choice(' +')}{form[1:]}"
        return rng.choice(
            [
                *[("cells", {"word": word, "cells": {word: {column: value}}})] * 3,
                *[("words", {"word": word, "action": rng.choice(WORD_ACTIONS), "text": text})] * 4,
                ("note", {"text": rng.choice(["", "a", "b"])}),
                ("dismiss", {"key": f"{form}:UPOS:X"}),
                ("rule", {"rule": f"form={rng.choice(['ma', 'oba'])} => upos=PART"}),
                ("frequent", {"tags": {rng.choice(["du", "ma"]): rng.choice(["NUM", ""])}}),
                *((path, {}) for path in ("confirm", "confirm", "skip", "undo", "undo", "redo")),
            ]
        )

    def send_change(self, tab):
        path, fields = self.choose_request(tab)
        body, key, seen = tab.target | fields, str(self.rng.random()), tab.view
        files, sentences = self.read_files(), self.read_sentences()
        response = tab.send(path, body, key)
        reply = response.json()
        self.outcomes[reply.get("kind", "applied")] += 1
        if response.status_code != 200:
            assert response.status_code in (400, 409) and self.read_files() == files
            return
        files = self.read_files()
        assert tab.send(path, body, key).json() == reply and self.read_files() == files
        tab.view = reply if "revision" in reply else tab.view
        if path in ("cells", "note", "confirm", "skip", "dismiss"):
            new_sentences = self.read_sentences()
            changed_ids = {i for i in sentences if sentences[i].forms != new_sentences[i].forms}
            assert sentences.keys() == new_sentences.keys() and changed_ids <= {seen["id"]}
        if path == "cells":
            ((word, cells),) = fields["cells"].items()
            expected_forms = [word["cells"]["form"] for word in seen["words"]]
            expected_forms[word - 1] = cells.get("form", expected_forms[word - 1])
            assert tab.get_column("form") == expected_forms
            assert all(tab.get_column(c)[word - 1] == str(value) for c, value in cells.items())
        if path in ("cells", "words", "note"):
            self.check_view_equals_file(tab)

    def check_view_equals_file(self, tab):
        sentence = self.read_sentences()[tab.view["id"]]
        assert tab.view["note"] == (sentence.get_comment("note") or "")
        if self.has_model and tab.view["state"] != "confirmed" and "status" not in tab.view:
            # Opening a sentence redrafts it without saving it.
            assert "".join(tab.get_column("form")) == "".join(sentence.forms)
            return
        for column, field in COLUMNS.items():
            assert tab.get_column(column) == list(map(str, getattr(sentence, field)))

    def read_views(self, tab):
        files, sentences = self.read_files(), self.read_sentences()
        tab.refresh() if self.rng.random() < 0.6 else tab.open(self.rng.choice([*sentences][:3]))
        self.check_view_equals_file(tab)
        reviewed = review_sentences(sentences.values())
        released = [item.sentence for item in reviewed if item.is_checked]
        rows = tab.get("list", start=0)["rows"]
        assert [row["id"] for row in rows] == list(sentences)
        confirmed_ids = [row["id"] for row in rows if row["state"] == "confirmed"]
        assert confirmed_ids == [sentence.get_comment("sent_id") for sentence in released]
        status = tab.get("status")
        assert status["confirmed"] == sum(row["words"] for row in tab.get("progress"))
        assert status["confirmed"] == sum(map(len, released))
        assert status["words"] == sum(map(len, sentences.values())) and not status["warnings"]
        assert tab.view["id"] in tab.search(f"upos={tab.get_column('upos')[0]}")
        assert tab.view["id"] in tab.search(" ".join(tab.get_column("form")[:2]))
        tab.get("like", rule="form=oba => upos=X")
        assert self.read_files() == files

    def save_outside(self, tab):
        """Save the same text again, or a broken text first, or a text without confirmed work."""
        path = self.workbench.path
        text = path.read_text()
        blocks = text.split("\n\n")
        reduced = "\n\n".join(block for block in blocks if "# confirmed" not in block)
        if reduced != text and self.rng.random() < 0.6:
            path.write_text(reduced)
            tab.run_action(tab.get("status")["warnings"][0]["actions"][0])
            assert list(self.read_sentences()) == [
                sentence.get_comment("sent_id") for sentence in parse_conllu(text)
            ]
            assert tab.post("undo")["step"]["description"] == "restore the lost sentences"
            assert path.read_text() == reduced
            self.outcomes["restored"] += 1
        else:
            path.write_text(text + "1\tbroken\n")
            tab.post("confirm", 503)
        path.write_text(text)
        assert tab.get("status")["fileError"] == ""

    def restart(self):
        self.workbench.restart()
        for tab in self.tabs:
            tab.get("status")

    def run_step(self):
        tab, number = self.rng.choice(self.tabs), self.rng.random()
        if number < 0.62:
            self.send_change(tab)
        elif number < 0.93:
            self.read_views(tab)
        elif number < 0.97:
            self.save_outside(tab)
        elif not self.has_model:  # A restart would need another fit.
            self.restart()

    def undo_all(self):
        while tabs := [tab for tab in self.tabs if tab.get("status")["undo"]]:
            tab = self.rng.choice(tabs)
            assert tab.send("undo", tab.target).status_code in (200, 409)


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "has_model"), [(0, False), (1, False), (2, True)])
def test_views_agree_with_the_file_and_undoing_all_restores_it(open_workbench, seed, has_model):
    session = RandomSession(open_workbench(is_trained=has_model), seed, has_model)
    original = session.read_files()
    for _ in range(STEP_COUNT):
        session.run_step()
    assert session.outcomes["applied"] > 20 and session.outcomes["outdated"]
    assert session.read_files() != original
    session.undo_all()
    assert session.read_files() == original
