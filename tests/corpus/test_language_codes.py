import pytest
from support import EDGE_CASES_PATH, JAPANESE_PATH

from spacy_ordersynth import build_atlas, rank
from spacy_ordersynth.reordering.atlas.atlas import load_atlas
from spacy_ordersynth.reordering.settings import FitSettings


@pytest.mark.slow
@pytest.mark.parametrize("name", ["gd", "GD", "Scottish Gaelic", "scottish_gaelic"])
def test_every_job_excludes_a_language_by_the_same_names(name, tmp_path):
    for path in ("UD_Scottish_Gaelic-X/gd_x-ud-dev.conllu", "UD_Zz-X/zz_x-ud-dev.conllu"):
        (tmp_path / path).parent.mkdir()
        (tmp_path / path).write_text(EDGE_CASES_PATH.read_text())
    rows = rank(tmp_path, JAPANESE_PATH, FitSettings(exclude=name), quick=True)
    assert [row["language"] for row in rows] == ["zz"]
    assert [entry.code for entry in build_atlas(tmp_path, exclude=name).entries] == ["zz"]
    assert load_atlas().without_languages([name]).find_entry("gd") is None
