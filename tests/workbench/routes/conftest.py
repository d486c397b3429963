import shutil

import pytest
from support import REPOSITORY_ROOT, expand_conllu_rows
from workbench.routes.client import Workbench

import spacy_ordersynth as api

EXAMPLES = REPOSITORY_ROOT / "examples"
# A linguist's own lemmas, XPOS and FEATS, with neither tags nor trees.
ANALYSED_ROWS = """
    # sent_id = a
    # text = taman nalu bortak.
    1 taman tama _ n Case=Erg _ _ _ Gloss=father-ERG
    2 nalu nalu _ n _ _ _ _ Gloss=boat
    3 bortak bor _ vt Tense=Past _ _ _ Gloss=make=PST|SpaceAfter=No
    4 . _ _ _ _ _ _

    # sent_id = b
    # text = inan bemi bortak.
    1 inan ina _ n Case=Erg _ _ _ Gloss=mother-ERG
    2 bemi bemi _ n _ _ _ _ Gloss=net
    3 bortak bor _ vt Tense=Past _ _ _ Gloss=make=PST|SpaceAfter=No
    4 . _ _ _ _ _ _
"""


@pytest.fixture(scope="session")
def drafts_directory(tmp_path_factory):
    """A directory with a small draft of each kind."""
    directory = tmp_path_factory.mktemp("drafts")
    api.draft(EXAMPLES / "river.flextext").write(directory / "river.conllu")
    (source := directory / "source.conllu").write_text(expand_conllu_rows(ANALYSED_ROWS))
    api.draft(source).write(directory / "analysed.conllu")
    trees = list(api.read(EXAMPLES / "spanish-round-1.conllu"))
    api.draft(trees, api.DraftSettings(keep_heads=True)).write(directory / "supplied.conllu")
    lexicon = shutil.copy(EXAMPLES / "spanish-words.tsv", directory / "raw-words.tsv")
    lines = (EXAMPLES / "spanish.txt").read_text().splitlines(keepends=True)[:16]
    (text := directory / "raw.txt").write_text("".join([*lines, "Dijo: ven del mar.\n"]))
    api.draft(text, api.DraftSettings(lexicon=[str(lexicon)])).write(directory / "raw.conllu")
    return directory


@pytest.fixture
def open_workbench(drafts_directory, tmp_path):
    """A function that opens a copy of the draft with the given name, by default with no model."""
    workbenches = []

    def open_copy(name="river", is_trained=False):
        for path in drafts_directory.glob(f"{name}*"):
            shutil.copy(path, tmp_path)
        workbenches.append(workbench := Workbench(tmp_path / f"{name}.conllu"))
        if is_trained:
            workbench.train()
        return workbench

    yield open_copy
    for workbench in workbenches:
        workbench.close()
