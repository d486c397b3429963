"""Two annotators keep a project for three months, with real sources and real git."""

import subprocess
from unicodedata import normalize

import pytest
from draft_edits import edit_in_workbench
from support import find_validator_errors, format_conllu

import spacy_ordersynth as api
from spacy_ordersynth.corpus.comments import get_sent_id
from spacy_ordersynth.corpus.draft_record.annotators import get_confirming_people
from spacy_ordersynth.corpus.draft_record.review import record_confirmation
from spacy_ordersynth.projects.merging.conflicts import get_conflict
from spacy_ordersynth.projects.text_files import read_sentences


class Annotator:
    """A person with a clone. Each correction is a unique lemma, which is added to `lemmas`."""

    def __init__(self, name, directory, lemmas):
        self.name, self.directory, self.lemmas = name, directory, lemmas

    def run_git(self, *arguments, exit_code=0):
        identity = ["-c", f"user.name={self.name}", "-c", "user.email=name@example.org"]
        command = ["git", *identity, *map(str, arguments)]
        process = subprocess.run(command, cwd=self.directory, capture_output=True, text=True)
        assert process.returncode == exit_code, process.stdout + process.stderr
        return process.stdout

    def commit(self):
        """Commit, after checking that no correction that this clone ever had is missing."""
        self.run_git("add", "-A")
        self.run_git("commit", "-m", "Work")
        paths = [*self.directory.glob("texts/*.conllu"), *self.directory.glob("set-aside/*")]
        content = "".join(path.read_text() for path in paths)
        assert [lemma for lemma in self.lemmas if lemma not in content] == []

    def pull(self, other, has_conflicts=False):
        arguments = ["pull", "--no-rebase", "--no-commit", other.directory, "HEAD"]
        self.run_git(*arguments, exit_code=int(has_conflicts))
        self.lemmas |= other.lemmas

    def write_source(self, name, records):
        text = "\\_sh v3.0  400  Text\n\n" + "".join(records)
        (self.directory / "sources" / f"{name}.txt").write_text(text)

    def sync(self):
        result = api.sync(self.directory)
        assert not result.errors
        return result.changes

    def read_text(self, name):
        path = self.directory / "texts" / f"{name}.conllu"
        return {get_sent_id(sentence): sentence for sentence in read_sentences(path)}

    def confirm(self, name, numbers, word_id):
        """Correct a lemma in each sentence, and confirm the sentence."""
        sentences = self.read_text(name)
        for sent_id in (f"{name}-{number}" for number in numbers):
            self.lemmas.add(lemma := f"{self.name}:{sent_id}:{word_id}")
            edited = edit_in_workbench(sentences[sent_id], word_id, "LEMMA", lemma)
            sentences[sent_id] = record_confirmation(edited, True, self.name)
        path = self.directory / "texts" / f"{name}.conllu"
        path.write_text(format_conllu(sentences.values()))


def read_records(data):
    """Return the glossed Toolbox records of a Kakabe text, without their references."""
    text = normalize("NFC", (data / "igt/toolbox/kakabe_excerpt.txt").read_text())
    records = (record.partition("\\id ")[0] for record in text.split("\\ref")[1:])
    bodies = (record.partition("\n")[2] for record in records)
    return [f"\\ref\n{body}" for body in bodies if "\\ge " in body]


@pytest.mark.short_training
def test_no_correction_is_lost_and_the_release_is_valid(data, tmp_path):
    records = read_records(data)
    first, second, third = records[:20], records[20:35], records[35:50]
    ana = Annotator("Ana", tmp_path / "ana", set())
    ben = Annotator("Ben", tmp_path / "ben", set())

    # In the first month, both work on one text, and they differ on a word of sentence 5.
    api.init(ana.directory, "kke")
    ana.write_source("market", first)
    assert ana.sync() == {"market": {"added": 20}}
    ana.commit()
    ana.run_git("clone", ".", ben.directory)
    api.init(ben.directory)
    ana.confirm("market", range(1, 6), word_id=1)
    ana.commit()
    ben.confirm("market", range(5, 11), word_id=1)
    ben.commit()
    ana.pull(ben, has_conflicts=True)
    ana.commit()
    conflicts = [sent_id for sent_id, s in ana.read_text("market").items() if get_conflict(s)]
    assert conflicts == ["market-5"]
    ben.pull(ana)

    # In the second month, Ana revises the source and adds a text. Ben still has the old version.
    revised = [record.replace("woman ", "wife  ").replace("báti", "báty") for record in first]
    revised[2] = "\\ref\n\\tx kó ".join(revised[2].split("\\ref\n\\tx ", 1))
    for marker, addition in (
        ("mot", "kó"),
        ("mb", "kó"),
        ("ge", "say"),
        ("gr", "x"),
        ("gf", "x"),
        ("ps", "v"),
    ):
        revised[2] = revised[2].replace(f"\\{marker} ", f"\\{marker} {addition:<4}", 1)
    ana.write_source("market", [records[60], *revised[:6], *revised[7:]])
    ana.write_source("village", second)
    changes = ana.sync()
    assert (changes["market"]["added"], changes["market"]["removed"]) == (1, 1)
    ana.confirm("village", range(1, 9), word_id=2)
    ana.commit()
    ben.confirm("market", range(11, 21), word_id=2)
    ben.commit()
    ben.pull(ana, has_conflicts=True)  # The conflict of the first month is still open.
    ben.commit()
    market = ben.read_text("market")
    assert [sent_id for sent_id, s in market.items() if get_conflict(s)] == ["market-5"]
    assert "Gloss=wife" in market["market-1"].misc[0] and "báty" in market["market-2"].forms
    assert get_confirming_people(market["market-2"]) == ["Ana"]
    assert (market["market-3"].forms[0], "market-7" in market) == ("kó", False)
    counts = api.status(ben.directory).as_json()["total"]
    assert [counts[state]["sentences"] for state in ("reread", "conflict", "set_aside")] == [
        1,
        1,
        1,
    ]

    # In the third month, Ben adds a text, settles the conflict, and rereads the changed sentence.
    ben.write_source("rain", third)
    assert ben.sync() == {"rain": {"added": 15}}
    ben.commit()
    with api.open_draft(ben.directory, annotator="Ben") as session:
        chosen = session.choose_version("market-5", 1)[0]["lemma"]
        session.confirm("market-5")
        session.confirm("market-3")
    (rejected,) = {"Ana:market-5:1", "Ben:market-5:1"} - {chosen}
    for annotator in (ana, ben):
        annotator.lemmas.remove(rejected)
    ben.commit()
    ana.pull(ben)
    assert not ana.run_git("status", "--porcelain")

    output = tmp_path / "UD_Kakabe-Test"
    api.release(ana.directory, output, name="Kakabe-Test")
    (path,) = output.glob("*.conllu")
    assert not find_validator_errors(path, level=3)
    released_lemmas = {lemma for sentence in read_sentences(path) for lemma in sentence.lemmas}
    assert ana.lemmas - released_lemmas == {"Ben:market-7:1"}  # The source has dropped it.
