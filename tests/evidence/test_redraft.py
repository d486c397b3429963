"""Tests of `redraft`, and of the overwrite protection for edited drafts."""

import os
import random
import re
import shutil
import signal
import subprocess
import sys
import unicodedata
from dataclasses import replace

import conllu
import pytest
from conllup import conllup
from hypothesis import given, settings
from hypothesis import strategies as st
from support import (
    ENGLISH_PATH,
    JAPANESE_PATH,
    REPOSITORY_ROOT,
    TINY_NETWORK_PATH,
    expand_conllu_rows,
    find_validator_errors,
    format_conllu,
    remove_draft_records,
    run_command,
    run_ordersynth,
)
from udapi.core.document import Document

import spacy_ordersynth as api
from spacy_ordersynth import DraftSettings, InputError
from spacy_ordersynth.api import draft as draft_job
from spacy_ordersynth.corpus.draft_record.review import review_sentence
from spacy_ordersynth.corpus.draft_record.status import SentenceStatus
from spacy_ordersynth.corpus.sentence import MISSING_HEAD
from spacy_ordersynth.corpus.spacing import get_sentence_characters
from spacy_ordersynth.formats.conllu.blocks import FileContext, split_blocks
from spacy_ordersynth.formats.conllu.syntax import parse_block
from spacy_ordersynth.formats.conllu.validation import Requirement

TINY_SETTINGS = DraftSettings(network=TINY_NETWORK_PATH)
NETWORK_OPTIONS = ("--network", TINY_NETWORK_PATH)
SPANISH_PATH = REPOSITORY_ROOT / "examples" / "spanish.txt"
ROUND_ONE_PATH = REPOSITORY_ROOT / "examples" / "spanish-round-1.conllu"


def parse_draft(text):
    return [
        parse_block(block, Requirement.GOLD) for block in split_blocks([text], FileContext("draft"))
    ]


def read_blocks(path):
    return path.read_text().strip("\n").split("\n\n")


@pytest.fixture(scope="module")
def first_draft(tmp_path_factory):
    """Twelve sentences with predicted trees."""
    path = tmp_path_factory.mktemp("draft") / "draft.conllu"
    api.draft(list(api.read(ENGLISH_PATH))[:12], TINY_SETTINGS).write(path)
    return path.read_text()


@pytest.fixture
def draft_path(tmp_path, first_draft):
    (tmp_path / "text.conllu").write_text(format_conllu(parse_draft(ENGLISH_PATH.read_text())[:12]))
    (path := tmp_path / "draft.conllu").write_text(first_draft)
    return path


def edit_first_word(path, index, **columns):
    """Set `columns` of the first word of the sentence at `index`."""
    sentences = parse_draft(path.read_text())
    for name, value in columns.items():
        setattr(sentences[index], name, [value, *getattr(sentences[index], name)[1:]])
    path.write_text(format_conllu(sentences))


def resave_with_udapi(text):
    document = Document()
    document.from_conllu_string(text)
    for node in document.nodes:
        node.misc["Seen"], node.feats["Seen"] = "1", "1"  # Udapi then sorts them.
        del node.misc["Seen"], node.feats["Seen"]
    return document.to_conllu_string()


def resave_with_conllup(text):
    sentences = map(conllup.sentenceConllToJson, text.strip().split("\n\n"))
    return "".join(conllup.sentenceJsonToConll(s).strip() + "\n\n" for s in sentences)


def reverse_attributes(text):
    return re.sub(r"[^\t\n]*\|[^\t\n]*", lambda match: "|".join(match[0].split("|")[::-1]), text)


SAVERS = {
    "udapi": resave_with_udapi,
    "conllu": lambda text: "".join(sentence.serialize() for sentence in conllu.parse(text)),
    "conllup": resave_with_conllup,
    "new comments": lambda text: text.replace("# text", "# user_id = ada\n# timestamp = 5\n# text"),
    "reordered": reverse_attributes,
    "CRLF": lambda text: "\ufeff" + text.replace("\n", "\r\n"),
    "NFD": lambda text: unicodedata.normalize("NFD", text),
    "no-break spaces": lambda text: re.sub(r"(?m)^# (\w+) = ", "#\xa0\\1\xa0=\xa0", text),
}

ANNOTATED_TEMPLATE = """
    # sent_id = {0}
    # text = Él vió al niño{0}.
    1 Él él PRON p Case=Acc,Nom|Number=Sing _ _ _ Z=1|Gloss=él|Bare
    2 vió ver VERB v Mood=Ind|Tense=Past
    3-4 al _ _ _ _ _ _ _ B=2|A=1
    3 a a ADP
    4 el el DET
    5 niño{0} niño NOUN _ _ _ _ _ SpaceAfter=No|Gloss=boy
    6 . . PUNCT
"""


@pytest.mark.slow
@pytest.mark.parametrize("saver", SAVERS)
def test_resaving_is_not_an_edit_and_does_not_hide_one(tmp_path, saver):
    (text := tmp_path / "text").write_text(
        "".join(expand_conllu_rows(ANNOTATED_TEMPLATE.format(n)) for n in range(3))
    )
    path = tmp_path / "draft.conllu"
    api.draft(text, replace(TINY_SETTINGS, probabilities=True)).write(path)
    edit_first_word(path, 1, lemmas="ella")
    path.write_bytes(SAVERS[saver](path.read_text()).encode())
    result = api.redraft(path, TINY_SETTINGS)
    assert result.edits == {"edited": 1, "confirmed": 0, "untouched": 2}
    result.write_in_place()
    assert "\tella\t" in read_blocks(path)[1] and not find_validator_errors(path, level=2)


@pytest.mark.slow
@pytest.mark.short_training
def test_only_edited_and_confirmed_sentences_are_learned_and_preserved(draft_path, monkeypatch):
    edit_first_word(draft_path, 0, deprels="det:odd")
    draft_path.write_text(
        draft_path.read_text().replace("example-3\n", "example-3\n# confirmed = yes\n")
    )
    before = read_blocks(draft_path)
    training_sets = []
    fit_model = draft_job.fit_model
    monkeypatch.setattr(
        draft_job, "fit_model", lambda *args: training_sets.append(args[1]) or fit_model(*args)
    )
    process = run_ordersynth(
        "redraft", draft_path, "--in-place", "--confirm", "example-5-example-6", *NETWORK_OPTIONS
    )
    assert "1 edited, 3 confirmed and 8 untouched" in process.err
    assert [s.get_comment("sent_id")[8:] for s in training_sets[0]] == ["1", "3", "5", "6"]
    after = read_blocks(draft_path)
    assert after[0] == before[0]
    assert re.findall(r"(?m)^[0-9].*", after[2]) == re.findall(r"(?m)^[0-9].*", before[2])
    assert read_blocks(draft_path.with_name("draft.conllu.bak")) == before
    assert api.redraft(draft_path, TINY_SETTINGS).edits == {
        "edited": 1,
        "confirmed": 3,
        "untouched": 8,
    }
    with pytest.raises(InputError, match="'example-9-x' is neither a sent_id"):
        api.redraft(draft_path, TINY_SETTINGS, confirm="example-9-x")


@pytest.mark.slow
@pytest.mark.short_training
def test_redraft_reproduces_a_draft_of_raw_text_made_with_gold(tmp_path):
    api.draft(SPANISH_PATH, TINY_SETTINGS, gold=ROUND_ONE_PATH).write(
        path := tmp_path / "draft.conllu"
    )
    assert (
        "".join(tree.serialize() for tree in api.redraft(path, TINY_SETTINGS)) == path.read_text()
    )


def test_draft_passed_as_gold_or_text_contributes_only_its_edits(draft_path):
    edit_first_word(draft_path, 4, deprels="det:odd")
    as_gold = run_ordersynth(
        "draft", draft_path.with_name("text.conllu"), "--gold", draft_path, *NETWORK_OPTIONS
    )
    assert "11 sentences are as a model drafted them" in as_gold.err
    as_text = run_ordersynth("draft", draft_path, *NETWORK_OPTIONS)
    for process in (as_gold, as_text):
        assert "cross-validation" not in process.err
        assert remove_draft_records(read_blocks(draft_path)[4]) in remove_draft_records(
            process.out + "\n"
        )


def test_an_unedited_draft_as_gold_still_gives_tags_but_claims_no_accuracy(tmp_path):
    drafted = list(api.draft(JAPANESE_PATH, TINY_SETTINGS))
    lines = (" ".join(token["form"] for token in tree) + "\n" for tree in drafted)
    (words := tmp_path / "words.txt").write_text("".join(lines))
    result = api.draft(words, TINY_SETTINGS, gold=drafted)
    assert [t["upos"] for t in next(result)] == [t["upos"] for t in drafted[0]]
    assert not result.accuracy


CHANGES = {
    "edited": lambda blocks: [blocks[0].replace("\tdet\t", "\tdet:odd\t", 1), *blocks[1:]],
    "broken": lambda blocks: [blocks[0].replace("\tdet\t", "\t", 1), *blocks[1:]],
    "confirmed": lambda blocks: ["# confirmed\n" + blocks[0], *blocks[1:]],
    "added": lambda blocks: [*blocks, expand_conllu_rows("1 Yes _ INTJ _ _ 0 root").strip()],
    "comment added": lambda blocks: ["# note = ask Ada\n" + blocks[0], *blocks[1:]],
    "comment changed": lambda blocks: [blocks[0].replace("example-1", "first"), *blocks[1:]],
    "key of MISC removed": lambda blocks: [blocks[0].replace("SpaceAfter=No", "_"), *blocks[1:]],
    "cell cleared": lambda blocks: [blocks[0].replace("\tthe\tDET", "\t_\tDET", 1), *blocks[1:]],
    "moved": lambda blocks: [blocks[1], blocks[0], *blocks[2:]],
    "first deleted": lambda blocks: blocks[1:],
    "last deleted": lambda blocks: blocks[:-1],
}


@pytest.mark.parametrize("change", CHANGES)
def test_a_rerun_does_not_replace_a_draft_that_was_changed(draft_path, change):
    command = ["draft", draft_path.with_name("text.conllu"), "-o", draft_path, *NETWORK_OPTIONS]
    run_ordersynth(*command, "--probabilities")
    assert not list(draft_path.parent.glob("*.bak"))
    draft_path.write_text(changed := "\n\n".join(CHANGES[change](read_blocks(draft_path))) + "\n\n")
    assert "ordersynth redraft" in run_ordersynth(*command, expect_success=False).err
    assert draft_path.read_text() == changed
    run_ordersynth(*command, "--force")
    assert draft_path.read_text() != changed == draft_path.with_name("draft.conllu.bak").read_text()


def test_a_rerun_may_replace_edits_that_it_keeps_and_gold_that_has_changed(draft_path):
    edit_first_word(draft_path, 0, deprels="det:odd")
    shutil.copy(draft_path, gold := draft_path.with_name("gold.conllu"))
    command = [
        "draft",
        draft_path.with_name("text.conllu"),
        "--gold",
        gold,
        "-o",
        draft_path,
        *NETWORK_OPTIONS,
    ]
    run_ordersynth(*command)
    edit_first_word(gold, 0, deprels="det:even")
    run_ordersynth(*command)
    assert "det:even" in read_blocks(draft_path)[0]


@pytest.mark.slow
def test_no_other_command_or_block_replaces_an_edited_draft(draft_path):
    edit_first_word(draft_path, 0, upos="X")
    before = draft_path.read_text()
    for command in (
        ["permute", ENGLISH_PATH, "--like", "ja", "-o"],
        ["parser", "train", ENGLISH_PATH, "-o"],
        ["draft", ENGLISH_PATH, "--html"],
    ):
        assert "holds edits" in run_ordersynth(*command, draft_path, expect_success=False).err
    with pytest.raises(InputError, match="cannot write the format"):
        api.like("ja").save(draft_path)
    with pytest.raises(InputError, match="holds edits"):
        api.read(ENGLISH_PATH).write(draft_path)
    scenario = ["ordersynth.Draft", "write.Conllu", f"files={draft_path}"]
    stdin = ENGLISH_PATH.read_bytes()
    assert "holds edits" in run_command("udapy", *scenario, stdin=stdin, expect_success=False).err
    assert draft_path.read_text() == before


def test_permuted_draft_is_not_treated_as_edited(draft_path):
    for seed in (1, 2):
        run_ordersynth(
            "permute", draft_path, "--like", "ja", "--seed", seed, "-o", draft_path.with_name("ja")
        )
    assert not list(draft_path.parent.glob("*.bak"))
    with pytest.raises(InputError, match="has a checksum"):
        api.redraft(draft_path.with_name("ja"), TINY_SETTINGS)


@pytest.mark.parametrize(
    "strip", [remove_draft_records, lambda text: re.sub(r"(?m)^#.*\n", "", text)]
)
def test_draft_without_checksums_requires_earlier_and_is_backed_up(draft_path, strip):
    earlier = draft_path.with_name("earlier.conllu")
    earlier.write_text(remove_draft_records(draft_path.read_text()))
    edit_first_word(draft_path, 3, deprels="dep:odd")
    draft_path.write_text(stripped := strip(draft_path.read_text()))
    assert (
        "--earlier" in run_ordersynth("redraft", draft_path, "--in-place", expect_success=False).err
    )
    arguments = ["redraft", draft_path, "--earlier", draft_path, "-o", "-"]
    assert "a copy" in run_ordersynth(*arguments, expect_success=False).err

    result = api.redraft(draft_path, TINY_SETTINGS, earlier=earlier)
    assert result.edits == {"edited": 1, "confirmed": 0, "untouched": 11}
    fourth = list(result)[3]
    assert (fourth[0]["deprel"], fourth.metadata["sent_id"]) == ("dep:odd", "example-4")

    api.draft(ENGLISH_PATH, TINY_SETTINGS).write(draft_path)
    assert draft_path.with_name("draft.conllu.bak").read_text() == stripped


def test_invalid_edit_is_reported_even_with_on_error_skip(draft_path):
    edit_first_word(draft_path, 1, heads=1)
    process = run_ordersynth(
        "redraft",
        draft_path,
        "--in-place",
        "--on-error",
        "skip",
        "--no-reuse",
        expect_success=False,
    )
    assert re.search(r"draft.conllu:\d+: the heads form a cycle", process.err)


def test_file_modified_during_the_run_is_not_overwritten(draft_path):
    result = api.redraft(draft_path, TINY_SETTINGS)
    edit_first_word(draft_path, 0, upos="X")
    with pytest.raises(InputError, match="saved the file during the redraft"):
        result.write_in_place()
    assert "\tX\t" in draft_path.read_text()


def test_heads_that_a_model_filled_into_an_edit_are_not_learned_later(draft_path):
    edit_first_word(draft_path, 0, heads=MISSING_HEAD, forms="Thee")
    for _ in range(2):
        api.redraft(draft_path, TINY_SETTINGS).write_in_place()
        state = review_sentence(parse_draft(draft_path.read_text())[0])
        assert state.status is SentenceStatus.EDITED and 0 in state.predicted_cells["HEAD"]
        assert state.fixed_cells == {"FORM": [0]}


@pytest.mark.slow
def test_udapi_block_output_equals_cli_output(draft_path):
    edit_first_word(draft_path, 0, deprels="det:odd")
    expected = run_ordersynth(
        "redraft", draft_path, "-o", "-", "--confirm", "example-2", *NETWORK_OPTIONS
    ).out
    block = ["ordersynth.Redraft", "confirm=example-2", f"network={TINY_NETWORK_PATH}"]
    stdin = draft_path.read_bytes()
    assert run_command("udapy", "-s", *block, stdin=stdin, cwd=draft_path.parent).out == expected


def test_html_page_shows_the_review_status_of_each_sentence(draft_path):
    edit_first_word(draft_path, 0, upos="X")
    page = draft_path.with_name("review.html")
    run_ordersynth(
        "redraft", draft_path, "-o", "-", "--confirm", "example-2", "--html", page, *NETWORK_OPTIONS
    )
    headings = [
        re.sub("<.*?>", "", heading) for heading in re.findall("<h3>.*?</h3>", page.read_text())
    ]
    assert headings[0] == "Sentence example-1 You edited this 9 words."
    assert "You confirmed this" in headings[1] and "You" not in headings[2]


KILL_SCRIPT = """
import os, signal, sys
import spacy_ordersynth as api
path, network = sys.argv[1:]
before = open(path, "rb").read()
result = api.redraft(path, api.DraftSettings(network=network, probabilities=True))
result._sentences = iter(list(result._sentences))
states = set()
for kill_step in range(100_000):
    child = os.fork()
    if not child:
        remaining_steps = [kill_step]
        def trace(frame, event, argument):
            filename = frame.f_code.co_filename
            if os.path.dirname(filename).endswith("output") or filename.endswith("shutil.py"):
                remaining_steps[0] -= 1
                if remaining_steps[0] < 0:
                    os.kill(os.getpid(), signal.SIGKILL)
                return trace
        sys.settrace(trace)
        result.write_in_place()
        os._exit(0)
    status = os.waitpid(child, 0)[1]
    after = open(path, "rb").read()
    assert after == before or open(path + ".bak", "rb").read() == before
    states.add(after)
    if status == 0:
        break
    open(path, "wb").write(before)
assert kill_step > 50 and after != before and states == {before, after}
"""


@pytest.mark.slow
@pytest.mark.skipif(not hasattr(os, "fork") or not hasattr(signal, "SIGKILL"), reason="no fork")
def test_a_kill_at_any_line_leaves_the_old_file_or_the_new_one(draft_path):
    subprocess.run([sys.executable, "-c", KILL_SCRIPT, draft_path, TINY_NETWORK_PATH], check=True)
    assert sorted(os.listdir(draft_path.parent)) == [
        "draft.conllu",
        "draft.conllu.bak",
        "text.conllu",
    ]


def select_words(sentence, order, heads):
    """Return the words at the indices `order`, with the old comments, as an editor would."""
    result = replace(sentence, heads=heads, comments=list(sentence.comments))
    for name in ("forms", "lemmas", "upos", "xpos", "feats", "deprels", "deps", "misc"):
        setattr(result, name, [getattr(sentence, name)[word] for word in order])
    result.deprels = list(map(adjust_label, heads, result.deprels))
    return result


def adjust_label(head, label):
    """Return `label`, changed if necessary to be valid for `head`."""
    if head == MISSING_HEAD:
        return "_"
    return label.replace("root", "dep") if head else "root"


def split_sentence(sentence, index):
    def build_part(start, end):
        heads = []
        for head in sentence.heads[start:end]:
            if start < head <= end:
                heads.append(head - start)
            else:
                heads.append(MISSING_HEAD if head else 0)
        return select_words(sentence, range(start, end), heads)

    return [build_part(0, index), build_part(index, len(sentence))]


def join_sentences(first, second):
    joined = replace(first, comments=first.comments + second.comments)
    for name in ("forms", "lemmas", "upos", "xpos", "feats", "deprels", "deps", "misc"):
        setattr(joined, name, [*getattr(first, name), *getattr(second, name)])
    heads = [
        *first.heads,
        *(head + len(first) if head > 0 else MISSING_HEAD for head in second.heads),
    ]
    return [select_words(joined, range(len(joined)), heads)]


def split_word(sentence, word):
    heads = [head + (head > word + 1) for head in sentence.heads]
    order = [*range(word + 1), *range(word, len(sentence))]
    result = select_words(sentence, order, [*heads[: word + 1], MISSING_HEAD, *heads[word + 1 :]])
    result.forms[word + 1], result.upos[word + 1] = "=na", "_"
    return [result]


def join_words(sentence, word):
    order = [index for index in range(len(sentence)) if index != word]
    heads = [
        MISSING_HEAD
        if sentence.heads[index] == word + 1
        else sentence.heads[index] - (sentence.heads[index] > word)
        for index in order
    ]
    result = select_words(sentence, order, heads)
    result.forms[word - 1] += sentence.forms[word]
    return [result]


def replace_cell(sentence, name, word, value):
    cells = list(getattr(sentence, name))
    cells[word] = value
    return [replace(sentence, **{name: cells})]


def apply_edit(sentences, edit_type, rng):
    """Apply a random edit of `edit_type` to `sentences` in place, and return the edited ones."""
    index = rng.randrange(len(sentences) - 1)
    sentence, replaced_count = sentences[index], 1
    word = rng.randrange(1, len(sentence)) if len(sentence) > 1 else 0
    if edit_type == "delete" or not word:
        del sentences[index]
        return []
    if edit_type == "move":
        sentences.insert(rng.randrange(len(sentences)), sentences.pop(index))
        return []
    if edit_type == "join sentences":
        replacement, replaced_count = join_sentences(sentence, sentences[index + 1]), 2
    elif edit_type == "head":  # This may create a cycle, which must then be reported.
        replacement = replace_cell(sentence, "heads", word, rng.randrange(1, len(sentence) + 1))
    elif edit_type == "tag":
        replacement = replace_cell(sentence, "upos", word, rng.choice(["X", "SYM", "INTJ"]))
    elif edit_type == "respell":
        replacement = replace_cell(sentence, "forms", word, sentence.forms[word] + "é")
    else:
        edits = {"split word": split_word, "join words": join_words}
        replacement = edits.get(edit_type, split_sentence)(sentence, word)
    if replacement == [sentence]:
        return []
    sentences[index : index + replaced_count] = replacement
    return replacement


EDIT_TYPES = [
    "head", "tag", "respell", "split word", "join words", "split sentence", "join sentences",
    "delete", "move",
]  # fmt: skip


@pytest.mark.slow
@pytest.mark.short_training
@settings(max_examples=30)
@given(
    st.lists(st.lists(st.sampled_from(EDIT_TYPES), min_size=1, max_size=3), min_size=1, max_size=3),
    st.integers(0, 2**32),
)
def test_every_edit_is_preserved_or_reported_as_an_error(
    tmp_path_factory, first_draft, rounds, seed
):
    rng = random.Random(seed)
    (path := tmp_path_factory.mktemp("rounds") / "draft.conllu").write_text(first_draft)
    edited_indices = set()
    for edit_types in rounds:
        sentences = parse_draft(path.read_text())
        edited = [sentences[index] for index in edited_indices]
        for edit_type in edit_types:
            edited += apply_edit(sentences, edit_type, rng) if len(sentences) > 2 else []
        edited_indices = {n for n, s in enumerate(sentences) if any(s is other for other in edited)}
        path.write_text(saved := format_conllu(sentences))
        try:
            api.redraft(path, TINY_SETTINGS).write_in_place()
        except InputError as error:
            text_before_error = "".join(saved.splitlines(True)[: error.line - 1])
            assert text_before_error.count("\n\n") in edited_indices
            assert path.read_text() == saved
            return

        output = parse_draft(path.read_text())
        assert list(map(get_sentence_characters, output)) == list(
            map(get_sentence_characters, sentences)
        )
        for index in edited_indices:
            for name in ("forms", "lemmas", "upos", "heads", "deprels", "misc"):
                pairs = zip(
                    getattr(sentences[index], name), getattr(output[index], name), strict=True
                )
                assert all(
                    saved_cell in ("_", MISSING_HEAD, output_cell)
                    for saved_cell, output_cell in pairs
                )
        assert not find_validator_errors(path, level=2)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("option", "content"), [("lexicon", "zorrobabel\tNOUN\n"), ("rules", "form=el => upos=DET\n")]
)
def test_a_redraft_changes_nothing_if_its_evidence_tags_few_words(option, content, tmp_path):
    (evidence_path := tmp_path / "evidence.txt").write_text(content)
    draft_settings = replace(TINY_SETTINGS, **{option: [str(evidence_path)]})
    text_path = REPOSITORY_ROOT / "examples" / "spanish.txt"
    api.draft(text_path, draft_settings).write(path := tmp_path / "draft.conllu")
    result = api.redraft(path)
    result.write(tmp_path / "again.conllu")
    assert (tmp_path / "again.conllu").read_text() == path.read_text()
    assert "learned its tags from the draft itself" not in result.summary()
