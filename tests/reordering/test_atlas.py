import json
from dataclasses import replace

import numpy as np
import pytest
from support import (
    ENGLISH_PATH,
    JAPANESE_PATH,
    open_tagged_text,
    permute_with_model,
    run_ordersynth,
)

from spacy_ordersynth import FitSettings, InputError, fit, like, read
from spacy_ordersynth.formats.conllu.reader import read_treebank
from spacy_ordersynth.reordering.atlas.atlas import BUILT_IN_ATLAS_PATH, Atlas, load_atlas
from spacy_ordersynth.reordering.fitting.fit import fit_to_bigrams
from spacy_ordersynth.reordering.summary import compute_percent_before_head, format_fit_result

SOURCE, TARGET = list(read_treebank(ENGLISH_PATH)), list(open_tagged_text(JAPANESE_PATH))


def get_most_frequent_text(model):
    texts = [
        " ".join(result.forms) for result, _ in permute_with_model(SOURCE[8:9], model, copies=300)
    ]
    return max(texts, key=texts.count)


def test_the_built_in_atlas_is_small_and_credits_every_treebank():
    entries = load_atlas().entries
    assert len(entries) == 99 and BUILT_IN_ATLAS_PATH.stat().st_size < 5_500_000
    notice = BUILT_IN_ATLAS_PATH.with_name("NOTICE.md").read_text()
    for treebank in (treebank for entry in entries for treebank in entry.metadata["treebanks"]):
        assert treebank["licence"].startswith(("CC BY ", "CC BY-SA ", "PD"))
        assert treebank["contributors"] in notice


def test_like_selects_one_order_and_nouns_like_replaces_its_noun_order():
    japanese_text = get_most_frequent_text(like("ja"))
    assert japanese_text.endswith("carried .") and "cellar into" in japanese_text
    mixed = get_most_frequent_text(like("Japanese", nouns_like="fr"))
    assert mixed.endswith("carried .") and "into the cellar" in mixed and "boxes heavy" in mixed


@pytest.mark.slow
def test_head_final_orders_are_chosen_for_japanese_without_japanese(caplog):
    model = fit_to_bigrams(SOURCE, TARGET, FitSettings(exclude=("ja",)))
    assert compute_percent_before_head(model.directions["case"]) < 10
    assert compute_percent_before_head(model.directions["obj"]) > 85
    assert len(model.components) == 5
    assert "Korean" in format_fit_result(model) and "Japanese" not in format_fit_result(model)
    assert not caplog.text


@pytest.mark.slow
def test_a_small_target_gets_a_warning(caplog):
    fit(ENGLISH_PATH, list(read(JAPANESE_PATH, trees=False))[:20], FitSettings(steps=0))
    assert "too small to trust" in caplog.text


@pytest.mark.slow
def test_corrupting_an_excluded_language_does_not_change_the_fit(tmp_path):
    atlas = load_atlas()
    corrupted_entries = [
        replace(
            e,
            order=atlas["ar"].order,
            metadata=atlas["ar"].metadata,
            bigrams_by_order=atlas["ar"].bigrams_by_order,
        )
        if e.code == "ja"
        else replace(e, bigrams_by_order=e.bigrams_by_order | {"ja": e.bigrams_by_order[e.code]})
        for e in atlas.entries
    ]
    Atlas(tuple(corrupted_entries)).save(tmp_path / "corrupted")
    a, b = (
        fit_to_bigrams(SOURCE, TARGET, FitSettings(exclude="ja", atlas=p))
        for p in (None, tmp_path / "corrupted")
    )
    assert all(np.array_equal(x.weights, y.weights) for x, y in zip(a.components, b.components))


@pytest.mark.slow
def test_close_source_keeps_its_order_and_the_summary_reports_it():
    model = fit_to_bigrams(SOURCE, SOURCE, FitSettings())
    assert "Keeping the source's order" in format_fit_result(model)
    assert all(order == sorted(order) for _, order in permute_with_model(SOURCE, model))
    forced = fit_to_bigrams(SOURCE, SOURCE, FitSettings(always_reorder=True, steps=1))
    assert not any(component.keeps_order for component in forced.components)


def test_tuning_reaches_a_direction_that_no_atlas_order_has(tmp_path):
    Atlas((load_atlas()["en"],)).save(english := tmp_path / "english")
    untuned, tuned = (
        fit_to_bigrams(SOURCE, TARGET, FitSettings(atlas=english, always_reorder=True, steps=steps))
        for steps in (0, None)
    )
    assert compute_percent_before_head(tuned.directions["case"]) < 60
    assert compute_percent_before_head(untuned.directions["case"]) > 90


def test_an_incomplete_entry_is_refused_when_the_atlas_is_loaded(tmp_path):
    Atlas((replace(load_atlas()["en"], metadata={}),)).save(tmp_path / "bad")
    with pytest.raises(InputError, match=r"bad: .*English is incomplete"):
        load_atlas(tmp_path / "bad")


def test_select_entries_loads_only_those_entries_completely():
    full_atlas = load_atlas()
    selected = load_atlas(
        select_entries=lambda atlas_listing: [atlas_listing["ja"], atlas_listing["French"]]
    ).entries
    assert [entry.code for entry in selected] == ["ja", "fr"]
    for entry in selected:
        expected = full_atlas[entry.code]
        assert np.array_equal(entry.order.weights, expected.order.weights)
        assert entry.bigrams_by_order
        assert entry.bigrams_by_order.keys() == expected.bigrams_by_order.keys()


def test_a_misspelt_exclusion_is_refused():
    with pytest.raises(InputError, match="Near matches: Japanese"):
        fit(ENGLISH_PATH, JAPANESE_PATH, FitSettings(exclude=("japaneze",)))


@pytest.mark.slow
def test_atlas_build_creates_and_extends_a_custom_atlas(tmp_path):
    run_ordersynth(
        "permute", ENGLISH_PATH, "--like", "ja", "--copies", 5, "-o", tmp_path / "mine.conllu"
    )
    run_ordersynth("atlas", "build", tmp_path, ENGLISH_PATH, "-o", atlas := tmp_path / "atlas.zip")
    atlas_listing = json.loads(run_ordersynth("atlas", "list", "--atlas", atlas, "--json").out)
    assert [entry["code"] for entry in atlas_listing] == ["english", "mine"]
    assert (
        "Order: mine."
        in run_ordersynth("synth", ENGLISH_PATH, "-t", JAPANESE_PATH, "--atlas", atlas).err
    )
    run_ordersynth("atlas", "build", tmp_path, "--extend", "--exclude", "ja,ko", "-o", atlas)
    assert len(load_atlas(atlas).entries) == 98
