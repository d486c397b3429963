"""An ignored option logs a warning, and each option behaves the same in every job."""

import pytest
from support import ENGLISH_PATH, JAPANESE_PATH, run_ordersynth

import spacy_ordersynth as api
from spacy_ordersynth import FitSettings, InputError, MixSettings, ProjectSettings, ReadSettings
from spacy_ordersynth.reordering.atlas.atlas import load_atlas

FAST_FIT_OPTIONS = {"method": "paper", "steps": 1}
SELF_LINKS = [[(0, 0)]] * 40


def run_projection(**settings):
    source = api.ProjectionSource(ENGLISH_PATH, SELF_LINKS)
    return api.project(source, ENGLISH_PATH, ProjectSettings(**{"partial": True} | settings))


@pytest.mark.parametrize(
    ("job", "flag"),
    [
        (lambda: api.fit(ENGLISH_PATH, None, FitSettings(steps=3)), "--steps"),
        (
            lambda: api.fit(ENGLISH_PATH, JAPANESE_PATH, FitSettings(l2=2, **FAST_FIT_OPTIONS)),
            "--l2",
        ),
        (
            lambda: api.fit(
                ENGLISH_PATH, JAPANESE_PATH, FitSettings(exclude="ja", **FAST_FIT_OPTIONS)
            ),
            "--exclude",
        ),
        (
            lambda: api.synth(
                ENGLISH_PATH,
                JAPANESE_PATH,
                fitting=FitSettings(**FAST_FIT_OPTIONS),
                mixing=MixSettings(best=2),
            ),
            "--best",
        ),
        (lambda: run_projection(gamma=1), "--gamma"),
        (lambda: run_projection(method="back", partial=False, dummies="keep"), "--dummies"),
        (
            lambda: api.evaluate(
                ENGLISH_PATH, parsed=ENGLISH_PATH, training=api.TrainSettings(epochs=2)
            ),
            "--epochs",
        ),
        (lambda: api.train_parser(ENGLISH_PATH, target=JAPANESE_PATH), "--target"),
        (lambda: api.train_parser(ENGLISH_PATH, combining=api.CombineSettings(wals="w")), "--wals"),
        (lambda: api.parse(JAPANESE_PATH, api.train_parser(ENGLISH_PATH), lang="ja"), "--lang"),
        (
            lambda: api.evaluate(
                ENGLISH_PATH, parsed=ENGLISH_PATH, reading=ReadSettings(layout="raw")
            ),
            "--layout",
        ),
    ],
)
def test_an_option_that_has_no_effect_gets_a_warning(job, flag, caplog):
    job()
    assert f"{flag} has no effect" in caplog.text


def test_default_options_log_no_warning(caplog):
    api.synth(ENGLISH_PATH, JAPANESE_PATH, fitting=FitSettings(**FAST_FIT_OPTIONS))
    run_projection()
    assert "no effect" not in caplog.text


def test_translate_rejects_inapplicable_options():
    with pytest.raises(InputError, match="--target-tagger"):
        api.translate(ENGLISH_PATH, bitext=(ENGLISH_PATH, ENGLISH_PATH), target_tagger="tagger.zip")
    with pytest.raises(InputError, match="--like"):
        api.translate(ENGLISH_PATH, command="cat", order=api.like("ja"))


@pytest.mark.parametrize(
    ("name", "code"),
    [
        ("jpn", "ja"),
        ("JA", "ja"),
        ("ger", "de"),
        ("deu", "de"),
        ("cmn", "zh"),
        ("pt-BR", "pt"),
        ("yue", "yue"),
    ],
)
def test_any_iso_code_excludes_its_language_and_no_other(name, code):
    atlas = load_atlas()
    remaining = {entry.code for entry in atlas.without_languages([name]).entries}
    assert {entry.code for entry in atlas.entries} - remaining == {code}


@pytest.mark.parametrize(
    "job",
    [
        lambda name: api.fit(
            ENGLISH_PATH, JAPANESE_PATH, FitSettings(exclude=name, **FAST_FIT_OPTIONS)
        ),
        lambda name: api.rank(ENGLISH_PATH, JAPANESE_PATH, FitSettings(exclude=name), quick=True),
        lambda name: api.build_atlas({"xx": next(api.read(ENGLISH_PATH))}, exclude=[name]),
        lambda name: run_projection(exclude=name),
    ],
)
def test_an_unknown_code_warns_and_an_unknown_name_is_an_error(job, caplog):
    job("qqq")
    assert "'qqq'" in caplog.text and "excludes nothing" in caplog.text
    with pytest.raises(InputError, match="Near matches: Japanese"):
        job("Japanse")


@pytest.mark.parametrize("suffix", [".gz", ".xz", ".bz2"])
def test_a_compressed_model_loads(tmp_path, suffix):
    api.like("ja").save(tmp_path / f"theta.pt{suffix}")
    assert api.load_model(tmp_path / f"theta.pt{suffix}").components[0].name == "Japanese"
    api.train_parser(ENGLISH_PATH).save(tmp_path / f"parser.zip{suffix}")
    assert api.evaluate(ENGLISH_PATH, parser=tmp_path / f"parser.zip{suffix}")["uas"] > 90


def test_batch_follows_a_models_constraints_as_permute_does(tmp_path):
    model = tmp_path / "theta.pt"
    api.fit(ENGLISH_PATH, JAPANESE_PATH, FitSettings(constraints=False, **FAST_FIT_OPTIONS)).save(
        model
    )
    run_ordersynth("batch", ENGLISH_PATH, "--model", model, "-o", tmp_path / "out")
    for name, constraints in (("free", None), ("bound", True)):
        settings = api.PermuteSettings(constraints=constraints)
        api.permute(ENGLISH_PATH, api.load_model(model), settings).write(tmp_path / name)
    batch_output = (tmp_path / "out" / ENGLISH_PATH.name).read_bytes()
    assert (tmp_path / "free").read_bytes() == batch_output != (tmp_path / "bound").read_bytes()
