"""A draft accepts new files, and keeps the saved model that made it."""

import random
import shutil

import pytest
from draft_edits import confirm, edit_in_text_editor
from glossed_files import generate_random_corpus, render_flex
from support import (
    ENGLISH_PATH,
    TINY_NETWORK_PATH,
    format_conllu,
    parse_conllu,
    run_ordersynth,
    shorten_training,
)

import spacy_ordersynth as ordersynth
from spacy_ordersynth.corpus.draft_record.review import review_sentence
from spacy_ordersynth.editing.startup import find_or_create_draft
from spacy_ordersynth.pipeline.request import DraftRequest

pytestmark = [pytest.mark.slow, pytest.mark.short_training]

SETTINGS = ordersynth.DraftSettings(network=TINY_NETWORK_PATH)
TREES = parse_conllu(ENGLISH_PATH.read_text())


def write_glossed_text(path, seed):
    rng = random.Random(seed)
    corpus = generate_random_corpus(rng)
    path.write_text(render_flex(corpus, rng, path.parent))
    return len(corpus)


def get_statuses(text):
    return [str(review_sentence(s, is_in_draft=True).status) for s in parse_conllu(text)]


@pytest.fixture
def draft_path(tmp_path):
    """Return a draft of the directory `texts`, with its first sentence confirmed."""
    (tmp_path / "texts").mkdir()
    write_glossed_text(tmp_path / "texts" / "b.flextext", seed=1)
    path = tmp_path / "corpus.conllu"
    find_or_create_draft(DraftRequest(tmp_path / "texts", SETTINGS), path)
    first, *others = parse_conllu(path.read_text())
    path.write_text(format_conllu([confirm(first), *others]))
    return path


def test_a_file_drafted_beside_a_draft_gets_untouched_trees(draft_path):
    new_path = draft_path.with_name("new.flextext")
    new_count = write_glossed_text(new_path, seed=2)
    output = draft_path.with_name("both.conllu")
    ordersynth.draft([new_path, draft_path]).write(output)
    old_statuses = get_statuses(draft_path.read_text())
    assert get_statuses(output.read_text()) == ["untouched"] * new_count + old_statuses
    new_sentence = parse_conllu(output.read_text())[0]
    assert 0 in new_sentence.heads and "HEAD" in review_sentence(new_sentence).predicted_cells
    assert "network=" in new_sentence.get_comment("draft_evidence")


def test_annotate_appends_an_added_file_once_and_keeps_the_rest(draft_path):
    request = DraftRequest(draft_path.with_name("texts"), SETTINGS)
    before = draft_path.read_text()
    new_count = write_glossed_text(draft_path.with_name("texts") / "a.flextext", seed=2)
    find_or_create_draft(request, draft_path)
    after = draft_path.read_text()
    assert after.startswith(before)
    assert get_statuses(after.removeprefix(before)) == ["untouched"] * new_count
    sentences = parse_conllu(after)
    assert len({sentence.get_comment("sent_id") for sentence in sentences}) == len(sentences)
    find_or_create_draft(request, draft_path)
    assert draft_path.read_text() == after


def test_annotate_opens_the_draft_if_an_added_file_is_invalid(draft_path, caplog):
    before = draft_path.read_text()
    (draft_path.with_name("texts") / "c.flextext").write_text("<document><interlinear-text>")
    find_or_create_draft(DraftRequest(draft_path.with_name("texts"), SETTINGS), draft_path)
    assert draft_path.read_text() == before and "c.flextext" in caplog.text


@pytest.fixture(scope="module")
def batch_directory(tmp_path_factory):
    """Return a directory with `drafts/text.conllu`, from a model that was taught `det:art`."""
    directory = tmp_path_factory.mktemp("batch")
    gold = format_conllu(TREES[:8]).replace("\tdet\t", "\tdet:art\t")
    (directory / "gold.conllu").write_text(gold)
    (directory / "text.txt").write_text("".join(" ".join(s.forms) + "\n" for s in TREES[8:16]))
    with shorten_training():
        result = ordersynth.draft(directory / "text.txt", SETTINGS, gold=directory / "gold.conllu")
    result.save_model(directory / "taught.zip")
    options = ["--model", "taught.zip", "--workers", "1"]
    run_ordersynth("batch", "text.txt", *options, "-o", "drafts", cwd=directory)
    (path,) = (directory / "drafts").rglob("*.conllu")
    assert "det:art" in path.read_text()
    return directory, path


def test_redraft_reuses_the_model_of_a_batch(batch_directory):
    _, path = batch_directory
    output = path.with_name("again.conllu")
    ordersynth.redraft(path).write(output)
    assert output.read_text() == path.read_text()


def test_redraft_trains_the_recorded_model_on_edits(batch_directory):
    directory, path = batch_directory
    sentences = parse_conllu(path.read_text())
    for index, sentence in enumerate(sentences[:3]):
        word_id = list(sentence.deprels).index("punct") + 1
        sentences[index] = confirm(edit_in_text_editor(sentence, word_id, "DEPREL", "punct:end"))
    # A draft may use the files in its own directory.
    edited = directory / "edited.conllu"
    edited.write_text(format_conllu(sentences).replace("model=../", "model="))
    model_bytes = (directory / "taught.zip").read_bytes()
    unedited = list(ordersynth.redraft(edited).iter_sentences())[3:]
    assert {"det:art", "punct:end"} <= {label for s in unedited for label in s.deprels}
    assert (directory / "taught.zip").read_bytes() == model_bytes


def test_redraft_applies_a_new_lexicon_beside_the_recorded_model(batch_directory):
    directory, path = batch_directory
    form = TREES[8].forms[1]
    (directory / "words.tsv").write_text(f"form\tupos\tlemma\n{form}\t{TREES[8].upos[1]}\tlisted\n")
    settings = ordersynth.DraftSettings(lexicon=(str(directory / "words.tsv"),))
    text = format_conllu(ordersynth.redraft(path, settings).iter_sentences())
    assert "\tlisted\t" in text and "det:art" in text


def test_a_copied_draft_needs_consent_for_its_model(batch_directory):
    directory, path = batch_directory
    copy = shutil.copy(path, path.with_name("copy.conllu"))
    with pytest.raises(ordersynth.InputError, match="pass --model"):
        ordersynth.redraft(copy)
    result = ordersynth.redraft(copy, model=directory / "taught.zip")
    assert "det:art" in format_conllu(result.iter_sentences())


def test_the_workbench_continues_the_model_of_a_copied_draft(batch_directory):
    directory, path = batch_directory
    copy = shutil.copy(path, path.with_name("opened.conllu"))
    ordersynth.open_draft(copy, model=directory / "taught.zip").close()
    with ordersynth.open_draft(copy) as session:
        redrafted = session.set("1", {len(TREES[8]): {"deprel": "punct"}})
        assert "det:art" in redrafted.serialize()
