import pytest
import spacy
from support import REPOSITORY_ROOT

import spacy_ordersynth as api


@pytest.fixture(scope="session")
def spanish_directory(tmp_path_factory):
    """A directory with a draft of the Spanish example and its pipeline, with contractions."""
    directory = tmp_path_factory.mktemp("spanish")
    examples = REPOSITORY_ROOT / "examples"
    lines = (examples / "spanish.txt").read_text().splitlines()
    (directory / "text.txt").write_text(" ".join(lines))
    (directory / "rules.txt").write_text("form=del => words=de+el\nform=tazas => words=taza+s\n")
    settings = api.DraftSettings(
        rules=[str(directory / "rules.txt")], probabilities=True, keep_training_data=True
    )
    result = api.draft(directory / "text.txt", settings, gold=examples / "spanish-round-1.conllu")
    result.write(directory / "draft.conllu")
    result.save_pipeline(directory / "nlp-with-data")
    config = {"components": {"ordersynth_parser": {"keep_training_data": False}}}
    spacy.load(directory / "nlp-with-data", config=config).to_disk(directory / "nlp")
    return directory
