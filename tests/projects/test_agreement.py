import json
from collections import Counter

import pytest
from draft_edits import build_draft, confirm, edit_in_text_editor, retokenize_by_hand
from support import format_conllu, run_ordersynth

import spacy_ordersynth as api
from spacy_ordersynth.corpus.draft_record.record import set_draft_record
from spacy_ordersynth.corpus.draft_record.status import ReviewState, SentenceStatus
from spacy_ordersynth.projects.agreement import compute_label_agreement

FIRST = build_draft("1", "Vengo/VERB/0/root del/ADP/3/case mar/NOUN/1/obl hoy/ADV/1/advmod")
SECOND = build_draft("2", "Llueve/VERB/0/root mucho/ADV/1/advmod")


@pytest.fixture
def write_copies(tmp_path):
    def write(*copies):
        paths = [tmp_path / "a.conllu", tmp_path / "b.conllu"]
        for path, sentences in zip(paths, copies):
            path.write_text(format_conllu(sentences))
        return paths

    return write


def test_kappa_corrects_the_observed_agreement_for_chance():
    counts = Counter({("a", "a"): 20, ("a", "b"): 5, ("b", "a"): 10, ("b", "b"): 15})
    assert compute_label_agreement(counts) == pytest.approx((50, 70, (0.7 - 0.5) / (1 - 0.5)))
    assert compute_label_agreement(Counter({("a", "a"): 3})).kappa is None


def test_only_sentences_that_both_confirmed_are_scored(write_copies):
    other = edit_in_text_editor(edit_in_text_editor(FIRST, 4, "HEAD", 3), 3, "DEPREL", "obj")
    paths = write_copies([confirm(FIRST), confirm(SECOND)], [confirm(other), SECOND])
    result = api.agreement(*paths)
    assert (result.sentence_count, result.word_count, result.uas, result.las) == (1, 4, 75, 50)
    assert result.disagreements == [("DEPREL", "obl", "obj", 1, "1", 3, "mar")]
    printed = json.loads(run_ordersynth("agreement", *paths, "--json").out)
    assert printed["columns"]["UPOS"] == {"word_count": 4, "agreement": 100, "kappa": 1}
    assert "DEPREL: obl or obj" in run_ordersynth("agreement", *paths).out


def test_the_people_are_named_and_one_persons_work_in_both_copies_is_left_out(write_copies):
    shared = confirm(SECOND, "Ana")
    other = confirm(edit_in_text_editor(FIRST, 4, "HEAD", 3), "Ben")
    result = api.agreement(*write_copies([confirm(FIRST, "Ana"), shared], [other, shared]))
    assert (result.people, result.shared_count, result.uas) == ((["Ana"], ["Ben"]), 1, 75)
    assert result.text().startswith("Ana and Ben both confirmed 1 ")
    with pytest.raises(api.InputError, match="before a merge"):
        api.agreement(*write_copies([other, shared], [other, shared]))


def test_two_people_who_share_a_login_are_still_compared(write_copies):
    copy = [confirm(FIRST, "student")]
    assert api.agreement(*write_copies(copy, copy)).sentence_count == 1


def test_only_the_texts_of_two_projects_are_compared_even_if_one_was_renamed(tmp_path):
    other = edit_in_text_editor(FIRST, 4, "HEAD", 3)
    for person, first, name in (("Ana", FIRST, "rain"), ("Ben", other, "weather/rain")):
        files = {
            "ordersynth.toml": 'lang = "es"\n',
            "texts/sea.conllu": format_conllu([confirm(first, person)]),
            f"texts/{name}.conllu": format_conllu([confirm(SECOND, person)]),
            "set-aside/sea.conllu": format_conllu([confirm(FIRST, person)]),
        }
        for relative_path, text in files.items():
            (path := tmp_path / person / relative_path).parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text)
    result = api.agreement(tmp_path / "Ana", tmp_path / "Ben")
    assert (result.sentence_count, result.word_count, result.people) == (2, 6, (["Ana"], ["Ben"]))
    assert api.agreement(tmp_path / "Ana", tmp_path / "Ben/texts/sea.conllu").uas == 75


def test_evaluate_scores_only_what_both_annotators_confirmed(write_copies):
    other = confirm(edit_in_text_editor(FIRST, 3, "DEPREL", "obj"))
    test, parsed = write_copies([confirm(FIRST), confirm(SECOND)], [other, SECOND])
    assert api.evaluate(test, parsed=parsed)["las"] == 75


def test_evaluate_scores_a_models_output_on_the_confirmed_sentences_of_a_draft(
    write_copies, caplog
):
    test, parsed = write_copies(
        [confirm(edit_in_text_editor(FIRST, 4, "HEAD", 3)), SECOND], [FIRST, SECOND]
    )
    assert api.evaluate(test, parsed=parsed, baseline=parsed)["baseline"]["uas"] == 75
    assert api.evaluate(parsed, parsed=parsed)["uas"] == 100
    assert "agreement with a model's draft, and not accuracy" in caplog.text


def test_unread_drafts_are_an_error_and_not_perfect_agreement(write_copies):
    with pytest.raises(api.InputError, match="their 1 and 0 confirmed sentences"):
        api.agreement(*write_copies([confirm(FIRST)], [FIRST]))


def test_different_words_and_sentence_boundaries_are_aligned(write_copies):
    joined = retokenize_by_hand(
        "1",
        "Vengo/VERB/0/root de/ADP/4/case el/DET/4/det mar/NOUN/1/obl hoy/ADV/1/advmod "
        "Llueve/VERB/1/parataxis mucho/ADV/6/advmod",
        [["2-3", "del", *"________"]],
    )
    result = api.agreement(*write_copies([confirm(FIRST), confirm(SECOND)], [confirm(joined)]))
    assert (result.word_count, result.uas) == (5, 80)
    assert result.words == pytest.approx(100 * 2 * 5 / 13)


def test_each_feature_is_scored_unless_a_model_wrote_it(write_copies):
    first = confirm(edit_in_text_editor(FIRST, 3, "FEATS", "Gender=Masc|Number=Sing"))
    second = confirm(edit_in_text_editor(FIRST, 3, "FEATS", "Gender=Fem|Number=Sing"))
    result = api.agreement(*write_copies([first], [second]))
    assert {name: score.agreement for name, score in result.features.items()} == {
        "Gender": 75,
        "Number": 100,
    }
    assert result.disagreements[0][:4] == ("Gender", "Masc", "Fem", 1)
    unread = set_draft_record(second, ReviewState(SentenceStatus.CONFIRMED, {"FEATS": range(4)}))
    assert not api.agreement(*write_copies([first], [unread])).features
