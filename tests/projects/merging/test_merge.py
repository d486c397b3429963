"""`merge` keeps every person's work, and never chooses between two people."""

import json
import random
import subprocess
from dataclasses import replace

import pytest
from draft_edits import (
    build_draft,
    build_supplied,
    confirm,
    edit_by_model,
    edit_in_text_editor,
    edit_in_workbench,
    record_as_draft,
    retokenize_by_hand,
)
from support import (
    BIN_DIRECTORY,
    EDGE_CASES_PATH,
    find_validator_errors,
    format_conllu,
    parse_conllu,
    run_ordersynth,
)

import spacy_ordersynth as api
from spacy_ordersynth.corpus.cells import get_normalized_column
from spacy_ordersynth.corpus.comments import remove_comment, set_comment
from spacy_ordersynth.corpus.draft_record.annotators import (
    get_confirming_people,
    set_confirming_people,
)
from spacy_ordersynth.corpus.draft_record.record import has_checksum, is_confirmed
from spacy_ordersynth.corpus.draft_record.review import review_sentence
from spacy_ordersynth.corpus.trees import find_word_in_cycle
from spacy_ordersynth.projects.merging.conflicts import (
    get_conflict,
    list_conflicting_people,
    read_conflict,
)
from spacy_ordersynth.projects.merging.text_merge import merge_texts
from spacy_ordersynth.validation.checked_sentences import review_sentences

WORDS = "Vengo/VERB/0/root del/ADP/4/case gran/ADJ/4/amod mar/NOUN/1/obl hoy/ADV/1/advmod"
SPLIT_WORDS = (
    "Vengo/VERB/0/root de/ADP/5/case el/DET/5/det gran/ADJ/5/amod mar/NOUN/1/obl hoy/ADV/1/advmod"
)
BASE = build_draft("1", WORDS)
SECOND = build_draft("2", "Llueve/VERB/0/root mucho/ADV/1/advmod")
THIRD = build_draft("3", "Sale/VERB/0/root sol/NOUN/1/nsubj")


def merge_both_ways(base, ours, theirs):
    """Return the merged sentences as they read back, after checking the merge's symmetry."""
    text = format_conllu(merge_texts(base, ours, theirs))
    assert text == format_conllu(merge_texts(base, theirs, ours))
    return parse_conllu(text)


def merge_one(ours, theirs, base=BASE):
    (merged,) = merge_both_ways([base], [ours], [theirs])
    return merged


def get_stored_versions(sentence):
    return set(read_conflict(sentence).versions)


def get_ids(sentences):
    return [sentence.get_comment("sent_id") for sentence in sentences]


@pytest.mark.parametrize("edit", [edit_in_workbench, edit_in_text_editor])
def test_edits_of_different_cells_are_combined(edit):
    merged = merge_one(edit(BASE, 3, "UPOS", "DET"), edit(BASE, 3, "DEPREL", "det"))
    assert (merged.upos[2], merged.deprels[2], get_conflict(merged)) == ("DET", "det", None)
    assert review_sentence(merged).fixed_cells == {"UPOS": [2], "DEPREL": [2]}


def test_a_persons_cell_beats_a_models():
    merged = merge_one(edit_in_workbench(BASE, 5, "HEAD", 4), edit_by_model(BASE, 5, "HEAD", 3))
    assert merged.heads[4] == 4 and not get_conflict(merged)


def test_a_confirmed_sentence_is_unchanged_by_the_other_sides_redraft():
    merged = merge_one(confirm(BASE), edit_by_model(BASE, 5, "UPOS", "NOUN"))
    assert format_conllu([merged]) == format_conllu([confirm(BASE)])


def test_a_models_heads_give_way_if_they_make_a_cycle_with_a_persons():
    merged = merge_one(edit_in_workbench(BASE, 4, "HEAD", 5), edit_by_model(BASE, 5, "HEAD", 4))
    assert merged.heads[3:] == [5, 1] and not get_conflict(merged)


def test_two_values_for_one_cell_are_a_conflict_that_nobody_wins():
    ours = confirm(edit_in_workbench(BASE, 3, "UPOS", "DET"))
    theirs = confirm(edit_in_workbench(BASE, 3, "UPOS", "NOUN"))
    merged = merge_one(ours, theirs)
    assert get_conflict(merged) == "UPOS of word 3 'gran' is DET or NOUN"
    assert get_stored_versions(merged) == {format_conllu([ours]), format_conllu([theirs])}
    ((_, review),) = reviewed = review_sentences([merged])
    assert merged.upos[2] == "ADJ" and review.predicted_cells == {"UPOS": [2]}
    assert not reviewed[0].is_checked


def test_confirming_a_cell_conflicts_with_correcting_it():
    merged = merge_one(confirm(BASE), edit_in_workbench(BASE, 5, "HEAD", 4))
    assert get_conflict(merged) == "HEAD of word 5 'hoy' is 1 or 4"


def test_two_edits_that_make_a_cycle_are_a_conflict():
    merged = merge_one(edit_in_workbench(BASE, 4, "HEAD", 5), edit_in_workbench(BASE, 5, "HEAD", 4))
    assert get_conflict(merged) == "the heads of the words 4, 5 make no tree"
    assert merged.heads == BASE.heads


def test_two_people_who_confirm_the_same_tree_are_both_recorded():
    merged = merge_one(confirm(BASE, "Ben"), confirm(BASE, "Ana"))
    assert merged.get_comment("confirmed_by") == "Ana; Ben"


def test_a_name_is_added_to_a_confirmation_that_has_none():
    merged = merge_one(confirm(BASE), confirm(BASE, "Ana"))
    assert get_confirming_people(merged) == ["Ana"]


def test_a_withdrawal_removes_only_the_names_of_the_base():
    base = confirm(BASE, "Ana")
    withdrawn = remove_comment(base, "confirmed")
    assert get_confirming_people(merge_one(withdrawn, confirm(base, "Ben"), base)) == ["Ben"]
    merged = merge_one(withdrawn, set_comment(base, "note", "odd"), base)
    assert not is_confirmed(merged) and merged.get_comment("confirmed_by") is None


def test_a_person_is_not_recorded_for_a_correction_that_they_have_not_seen():
    base = confirm(BASE, "Ana")
    corrected = set_confirming_people(edit_in_workbench(base, 3, "UPOS", "DET"), ["Ben"])
    merged = merge_one(corrected, confirm(base, "Eva"), base)
    assert (merged.upos[2], get_confirming_people(merged)) == ("DET", ["Ben"])


def test_confirming_a_value_of_the_source_conflicts_with_correcting_it():
    base = record_as_draft(build_supplied("1", WORDS), columns=("HEAD", "DEPREL"))
    merged = merge_one(confirm(base), edit_in_workbench(base, 3, "UPOS", "DET"), base)
    assert get_conflict(merged) == "UPOS of word 3 'gran' is ADJ or DET"


def test_a_new_reason_to_reread_outranks_the_other_sides_confirmation():
    merged = merge_one(confirm(BASE, "Ana"), set_comment(BASE, "reread", "a word changed"))
    assert merged.get_comment("reread") == "a word changed" and not is_confirmed(merged)
    assert review_sentence(merged).fixed_cells["HEAD"] == list(range(5))


def test_confirming_in_one_copy_removes_the_reason_to_reread():
    base = set_comment(BASE, "reread", "a word changed")
    merged = merge_one(confirm(base), set_comment(base, "note", "odd"), base)
    assert merged.get_comment("reread") is None and is_confirmed(merged)


def test_skipping_a_sentence_conflicts_with_confirming_it():
    merged = merge_one(confirm(BASE), set_comment(BASE, "draft_skipped", "yes"))
    assert "skips the sentence" in get_conflict(merged)
    assert not review_sentences([merged])[0].is_checked


def test_without_a_base_a_persons_cell_beats_the_untouched_copys_source_value():
    untouched = record_as_draft(build_supplied("1", WORDS), columns=("HEAD", "DEPREL"))
    (merged,) = merge_both_ways([], [untouched], [edit_in_workbench(untouched, 3, "UPOS", "DET")])
    assert (merged.upos[2], get_conflict(merged)) == ("DET", None)


def test_without_a_base_a_persons_words_beat_a_models():
    split = retokenize_by_hand("1", SPLIT_WORDS, [["2-3", "del", *"________"]])
    assert format_conllu(merge_both_ways([], [BASE], [split])) == format_conllu([split])


def test_two_reasons_to_reread_are_no_conflict():
    merged = merge_one(set_comment(BASE, "reread", "a"), set_comment(BASE, "reread", "b"))
    assert (merged.get_comment("reread"), get_conflict(merged)) == ("a / b", None)


def test_confirming_settles_a_conflict_in_the_next_merge():
    conflict = merge_one(confirm(BASE), edit_in_workbench(BASE, 5, "HEAD", 4))
    assert get_conflict(merge_one(conflict, conflict, conflict))
    assert not get_conflict(merge_one(confirm(conflict), conflict, conflict))


def build_conflict(word_id=3):
    """Return Ana's and Ben's versions of one tag, and their merge."""
    sides = [
        confirm(edit_in_workbench(BASE, word_id, "UPOS", tag), name)
        for tag, name in (("DET", "Ana"), ("PRON", "Ben"))
    ]
    return {format_conllu([side]) for side in sides}, merge_one(*sides)


def test_a_conflict_survives_other_edits_in_a_later_merge():
    versions, conflict = build_conflict()
    ours = edit_in_workbench(conflict, 1, "LEMMA", "venir")
    for base, theirs in ((conflict, set_comment(conflict, "note", "ask")), (BASE, BASE)):
        merged = merge_one(ours, edit_by_model(theirs, 5, "XPOS", "adv"), base)
        assert read_conflict(merged) == read_conflict(conflict) and merged.lemmas[0] == "venir"
        assert get_stored_versions(merged) == versions


def test_a_third_persons_confirmation_is_added_to_a_conflict_that_they_never_saw():
    versions, conflict = build_conflict()
    third = confirm(BASE, "Eva")
    merged = merge_one(conflict, third)
    assert get_stored_versions(merged) == versions | {format_conllu([third])}
    assert list_conflicting_people(merged) == ["Ana", "Ben", "Eva"]
    assert read_conflict(merged).choice == "none" and not is_confirmed(merged)


def test_two_conflicts_of_one_sentence_keep_all_four_versions():
    (versions, conflict), (other_versions, other_conflict) = build_conflict(3), build_conflict(5)
    assert get_stored_versions(merge_one(conflict, other_conflict)) == versions | other_versions


def test_two_ways_of_settling_a_conflict_replace_it():
    _, conflict = build_conflict()
    sides = [confirm(edit_in_workbench(conflict, 3, "UPOS", tag)) for tag in ("DET", "PRON")]
    assert get_stored_versions(merge_one(*sides, conflict)) == {format_conllu([s]) for s in sides}


def test_each_version_of_a_conflict_spans_all_its_sentences_after_a_later_merge():
    base = [SECOND, THIRD]
    joined = retokenize_by_hand(
        "2", "Llueve/VERB/0/root mucho/ADV/1/advmod Sale/VERB/1/conj sol/NOUN/3/nsubj"
    )
    copies = [[joined], [SECOND, confirm(THIRD)], [confirm(SECOND), THIRD]]
    merged = merge_both_ways(base, merge_both_ways(base, *copies[:2]), copies[2])
    assert list(map(get_stored_versions, merged)) == [set(map(format_conllu, copies))] * 2


def test_a_lemma_may_be_added_to_a_sentence_that_the_other_side_confirmed():
    merged = merge_one(confirm(BASE), edit_in_workbench(BASE, 1, "LEMMA", "venir"))
    assert merged.lemmas[0] == "venir" and review_sentence(merged).is_gold


def test_edits_follow_their_words_when_the_other_side_splits_a_word():
    split = retokenize_by_hand("1", SPLIT_WORDS, [["2-3", "del", *"________"]])
    merged = merge_one(split, edit_in_workbench(BASE, 5, "HEAD", 4))
    assert merged.forms[1:3] == ["de", "el"] and merged.multiword_tokens[0][:2] == ["2-3", "del"]
    assert merged.heads[5] == 5 and review_sentence(merged).fixed_cells == {"HEAD": [5]}
    assert not get_conflict(merged)


def test_splitting_a_word_that_the_other_side_edited_is_a_conflict():
    split = retokenize_by_hand("1", SPLIT_WORDS)
    merged = merge_one(split, edit_in_workbench(BASE, 2, "UPOS", "DET"))
    assert "different words" in get_conflict(merged) and merged.forms == list(BASE.forms)
    assert format_conllu([split]) in get_stored_versions(merged)


def test_respellings_of_different_words_are_combined():
    merged = merge_one(
        edit_in_text_editor(BASE, 4, "FORM", "mare"), edit_in_text_editor(BASE, 5, "FORM", "oy")
    )
    assert merged.get_comment("text") == "Vengo del gran mare oy" and not get_conflict(merged)


def test_a_models_sentence_boundaries_give_way_to_a_confirmation():
    halves = [
        build_draft("1", "Vengo/VERB/0/root del/ADP/1/obl"),
        build_draft("1.2", "gran/ADJ/2/amod mar/NOUN/0/root hoy/ADV/2/advmod"),
    ]
    merged = merge_both_ways([BASE], halves, [confirm(BASE)])
    assert format_conllu(merged) == format_conllu([confirm(BASE)])


def test_joining_a_sentence_that_the_other_side_confirmed_is_a_conflict_with_no_doubled_text():
    joined = retokenize_by_hand(
        "2", "Llueve/VERB/0/root mucho/ADV/1/advmod Sale/VERB/1/conj sol/NOUN/3/nsubj"
    )
    merged = merge_both_ways([SECOND, THIRD], [joined], [SECOND, confirm(THIRD)])
    assert get_ids(merged) == ["2", "3"] and all(map(get_conflict, merged))
    assert format_conllu([SECOND, confirm(THIRD)]) in get_stored_versions(merged[0])


def test_a_split_with_a_respelling_is_one_conflict_with_no_doubled_text():
    halves = [
        retokenize_by_hand("1", "Vengo/VERB/0/root del/ADP/1/obl"),
        retokenize_by_hand("1.2", "gran/ADJ/2/amod mar/NOUN/0/root oy/ADV/2/advmod"),
    ]
    merged = merge_both_ways([BASE, SECOND], [*halves, SECOND], [confirm(BASE), SECOND])
    assert get_ids(merged) == ["1", "2"]
    assert format_conllu(halves) in get_stored_versions(merged[0])


@pytest.mark.parametrize(
    "theirs",
    [
        retokenize_by_hand("2", "Basta/VERB/0/root ya/ADV/1/advmod"),
        edit_in_workbench(SECOND, 2, "UPOS", "ADJ"),
    ],
)
def test_rewriting_a_sentence_conflicts_with_any_other_change_of_it(theirs):
    ours = retokenize_by_hand("2", "Sale/VERB/0/root sol/NOUN/1/nsubj")
    assert "different words" in get_conflict(merge_one(ours, theirs, SECOND))


def test_a_deletion_removes_a_models_work_but_not_a_persons():
    redrafted = edit_by_model(SECOND, 2, "UPOS", "ADJ")
    assert get_ids(merge_both_ways([BASE, SECOND], [BASE], [BASE, redrafted])) == ["1"]
    _, kept = merge_both_ways([BASE, SECOND], [BASE], [BASE, confirm(SECOND)])
    assert get_stored_versions(kept) == {"", format_conllu([confirm(SECOND)])}


def test_moved_and_added_sentences_keep_their_positions():
    added = build_draft("4", "Basta/VERB/0/root")
    merged = merge_both_ways(
        [BASE, SECOND, THIRD], [THIRD, BASE, SECOND], [BASE, added, SECOND, confirm(THIRD)]
    )
    assert get_ids(merged) == ["3", "1", "4", "2"] and review_sentence(merged[0]).is_gold


def test_two_new_sentences_with_one_id_are_both_kept():
    merged = merge_both_ways([BASE], [BASE, SECOND], [BASE, set_comment(THIRD, "sent_id", "2")])
    assert sorted(get_ids(merged)) == ["1", "2", "2.2"]


def test_notes_are_joined_and_different_translations_are_a_conflict():
    merged = merge_one(set_comment(BASE, "note", "ask Ana"), set_comment(BASE, "note", "rare"))
    assert merged.get_comment("note") == "ask Ana / rare" and not get_conflict(merged)
    merged = merge_one(set_comment(BASE, "text_en", "I come"), set_comment(BASE, "text_en", "I go"))
    assert get_conflict(merged) == "the comment text_en differs"


def test_misc_is_merged_by_attribute():
    ours = replace(BASE, misc=["Gloss=come", *"____"])
    theirs = replace(BASE, misc=["MSeg=veng-o", *"____"])
    assert set(merge_one(ours, theirs).misc[0].split("|")) == {"Gloss=come", "MSeg=veng-o"}


def test_a_treebank_without_records_does_not_become_a_draft():
    base = [build_supplied("1", WORDS), build_supplied("2", "Basta/VERB/0/root")]
    ours, theirs = ([edit_in_text_editor(base[0], 3, "UPOS", tag), base[1]] for tag in ("X", "DET"))
    merged = merge_both_ways(base, ours, theirs)
    assert not any(map(has_checksum, merged))
    assert [item.is_checked for item in review_sentences(merged)] == [False, True]


def test_enhanced_graphs_and_empty_nodes_survive_a_cell_merge():
    base = parse_conllu(EDGE_CASES_PATH.read_text())
    ours = [edit_in_text_editor(sentence, 1, "XPOS", "A") for sentence in base]
    theirs = [edit_in_text_editor(sentence, 1, "LEMMA", "b") for sentence in base]
    expected = [edit_in_text_editor(sentence, 1, "LEMMA", "b") for sentence in ours]
    assert format_conllu(merge_both_ways(base, ours, theirs)) == format_conllu(expected)


def apply_random_edit(rng, sentence):
    """Return `sentence` after one edit by a person or a model that leaves it a tree."""
    state = review_sentence(sentence)
    word_id = rng.randint(1, len(sentence))
    column, value = rng.choice(
        [
            ("UPOS", rng.choice(["NOUN", "VERB", "ADJ"])),
            ("LEMMA", rng.choice("abc")),
            ("DEPREL", rng.choice(["obj", "obl"])),
            *[("HEAD", rng.randint(1, len(sentence)))] * 3,
        ]
    )
    edit = rng.choice([edit_in_workbench, edit_in_text_editor, edit_by_model] * 3 + [confirm])
    if edit is confirm:
        return confirm(sentence)
    is_open = word_id - 1 in state.predicted_cells.get(column, ()) and state.status.is_redraftable
    is_root = column in ("HEAD", "DEPREL") and sentence.heads[word_id - 1] == 0
    if is_root or (edit is edit_by_model and not is_open):
        return sentence
    edited = edit(sentence, word_id, column, value)
    return sentence if find_word_in_cycle(edited.heads) else edited


def get_manual_cells(sentence):
    predicted = review_sentence(sentence).predicted_cells
    return {
        (column, index): value
        for column in ("LEMMA", "UPOS", "HEAD", "DEPREL")
        for index, value in enumerate(get_normalized_column(sentence, column))
        if value != "_" and index not in predicted.get(column, ())
    }


@pytest.mark.slow
def test_random_edits_merge_into_valid_trees_and_no_persons_cell_is_lost():
    conflict_count = 0
    for seed in range(400):
        rng = random.Random(seed)

        def apply_edits(sentence, max_count, rng=rng):
            for _ in range(rng.randint(0, max_count)):
                sentence = apply_random_edit(rng, sentence)
            return sentence

        base = apply_edits(BASE, 2)
        ours, theirs = apply_edits(base, 5), apply_edits(base, 5)
        assert format_conllu([merge_one(ours, base, base)]) == format_conllu([ours])
        merged = merge_one(ours, theirs, base)
        assert [label == "root" for label in merged.deprels] == [not h for h in merged.heads]
        assert merged.heads.count(0) == 1 and not find_word_in_cycle(merged.heads)
        base_cells, merged_cells = get_manual_cells(base), get_manual_cells(merged)
        side_cells = [set(get_manual_cells(side).items()) for side in (ours, theirs)]
        assert merged_cells.items() <= side_cells[0] | side_cells[1], seed
        if get_conflict(merged):
            conflict_count += 1
            assert get_stored_versions(merged) == {format_conllu([s]) for s in (ours, theirs)}
        else:
            changed_cells = (side_cells[0] | side_cells[1]) - base_cells.items()
            assert changed_cells <= merged_cells.items(), seed
    assert 40 < conflict_count < 200


def write_copies(directory, **sentences_by_name):
    for name, sentences in sentences_by_name.items():
        (directory / f"{name}.conllu").write_text(format_conllu(sentences))


def test_the_command_exits_with_1_on_a_conflict_and_writes_valid_conllu(tmp_path):
    ours, theirs = (edit_in_workbench(BASE, 3, "UPOS", tag) for tag in ("DET", "NOUN"))
    write_copies(tmp_path, base=[BASE, SECOND], a=[ours, SECOND], b=[theirs, confirm(SECOND)])
    arguments = ["-q", "merge", "base.conllu", "a.conllu", "b.conllu", "-o", "out.conllu"]
    result = run_ordersynth(*arguments, cwd=tmp_path, expect_success=False)
    assert result.returncode == 1 and "1: UPOS of word 3 'gran' is DET or NOUN" in result.err
    assert not find_validator_errors(tmp_path / "out.conllu", level=2)


def test_a_base_that_is_later_than_a_copy_is_reported(tmp_path, caplog):
    write_copies(tmp_path, ana=[confirm(BASE)], base=[BASE], ben=[BASE])
    api.merge(*(tmp_path / f"{name}.conllu" for name in ("ana", "base", "ben")))
    assert "The base must be the earliest file" in caplog.text


def test_a_file_that_git_merged_line_by_line_is_named_as_the_cause(tmp_path):
    (path := tmp_path / "a.conllu").write_text(f"<<<<<<< HEAD\n{format_conllu([BASE])}")
    with pytest.raises(api.InputError, match=r"a\.conllu:1: this is a conflict marker"):
        api.merge(path, path, path)


def test_the_merge_driver_names_the_branch_with_an_invalid_file(tmp_path):
    names = [f".merge_file_{letter}" for letter in "oab"]
    for name, text in zip(names, [format_conllu([BASE])] * 2 + ["1\tVengo\n"]):
        (tmp_path / name).write_text(text)
    result = run_ordersynth("merge", *names, "-o", names[1], cwd=tmp_path, expect_success=False)
    assert "line 1 of the file in the other branch" in result.err and "Do not commit" in result.err


def test_an_empty_copy_is_an_error_and_not_a_deletion_of_every_sentence(tmp_path):
    write_copies(tmp_path, base=[BASE], a=[], b=[BASE])
    arguments = ["merge", "base.conllu", "a.conllu", "b.conllu", "-o", "out.conllu"]
    assert "is empty" in run_ordersynth(*arguments, cwd=tmp_path, expect_success=False).err


def test_the_output_may_not_replace_the_base_or_another_draft_with_edits(tmp_path):
    write_copies(tmp_path, base=[BASE], a=[BASE], b=[BASE], other=[confirm(BASE)])
    for output, message in (("base.conllu", "also an input"), ("other.conllu", "would be lost")):
        arguments = ["merge", "base.conllu", "a.conllu", "b.conllu", "-o", output]
        assert message in run_ordersynth(*arguments, cwd=tmp_path, expect_success=False).err


@pytest.mark.slow
@pytest.mark.parametrize("has_ancestor", [True, False])
def test_the_command_works_as_a_git_merge_driver(tmp_path, has_ancestor):
    def run_git(*arguments):
        identity = ["-c", "user.name=Ana", "-c", "user.email=ana@example.org"]
        subprocess.run(["git", *identity, *arguments], cwd=tmp_path, check=True)

    def commit(*sentences):
        if sentences:
            write_copies(tmp_path, text=sentences)
        run_git("add", ".")
        run_git("commit", "-m", "Edit")

    run_git("init", "-b", "main")
    driver = f"{BIN_DIRECTORY / 'ordersynth'} merge %O %A %B -o %A"
    run_git("config", "merge.ordersynth.driver", driver)
    (tmp_path / ".gitattributes").write_text("*.conllu merge=ordersynth\n")
    commit(*[BASE] * has_ancestor)
    run_git("branch", "ben")
    commit(edit_in_workbench(BASE, 3, "UPOS", "DET"))
    run_git("switch", "ben")
    commit(edit_in_workbench(BASE, 5, "HEAD", 4))
    run_git("merge", "main", "-m", "Merge")
    (merged,) = parse_conllu((tmp_path / "text.conllu").read_text())
    assert (merged.upos[2], merged.heads[4]) == ("DET", 4)


def test_a_source_s_new_words_reach_a_sentence_that_the_other_side_confirmed():
    revised = build_draft("1", "Vengo/VERB/0/root del/ADP/3/case mar/NOUN/1/obl hoy/ADV/1/advmod")
    confirmed = confirm(edit_in_workbench(BASE, 5, "UPOS", "NOUN"))
    (merged,) = merge_both_ways([BASE], [revised], [confirmed])
    assert (list(merged.forms), merged.upos[3]) == (list(revised.forms), "NOUN")
    assert merged.get_comment("reread") and not review_sentence(merged).is_gold
    assert json.loads(merged.get_comment("reread_version")) == format_conllu([confirmed])
    assert confirm(merged).get_comment("reread_version") is None
