import pytest
from spacy.util import load_config_from_str
from support import ENGLISH_PATH, REPOSITORY_ROOT, run_command, run_ordersynth

import spacy_ordersynth as api

CONFIG_NAMES = sorted(path.stem for path in (REPOSITORY_ROOT / "examples").glob("*.cfg"))


@pytest.mark.parametrize("name", CONFIG_NAMES)
def test_each_example_config_is_written_with_no_path_into_the_checkout(name):
    text = run_ordersynth("init-config", name).out
    assert "examples/" not in text
    config = load_config_from_str(text, overrides={"paths.train": "a"}, interpolate=True)
    assert config["corpora"]["train"]["path"] == "a"
    assert set(config["paths"].values()) <= {"a", None}


def test_an_existing_config_is_replaced_only_with_force(tmp_path):
    (path := tmp_path / "config.cfg").write_text("mine")
    assert "--force" in run_ordersynth("init-config", "stock", "-o", path, expect_success=False).err
    assert path.read_text() == "mine"
    run_ordersynth("init-config", "stock", "-o", path, "--force")
    assert path.read_text() == api.init_config("stock")


def test_an_unknown_name_lists_the_configs():
    result = run_ordersynth("init-config", "parser", expect_success=False)
    assert ", ".join(CONFIG_NAMES) in result.err


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--paths.train", ENGLISH_PATH], "--paths.model theta.pt"),
        (["--vars.like", "ja"], "--paths.train"),
        (["--vars.like", "ja", "--paths.train", "missing.conllu"], "missing.conllu"),
    ],
)
def test_spacy_train_names_a_missing_input_without_a_traceback(options, message, tmp_path):
    (tmp_path / "config.cfg").write_text(api.init_config("delexicalized"))
    result = run_command(
        "python", "-m", "spacy", "train", "config.cfg", *options, cwd=tmp_path, expect_success=False
    )
    assert result.err.startswith("error: ") and message in result.err


@pytest.mark.slow
def test_a_model_overrides_the_atlas_language_of_an_example_config(theta):
    options = ["--paths.model", theta, "--training.max_steps", 1]
    command = ["python", "-m", "spacy", "train", "examples/delexicalized.cfg"]
    result = run_command(*command, *options, cwd=REPOSITORY_ROOT)
    assert "like has no effect" in result.err
