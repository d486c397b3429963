"""Tests which sources `export --format eaf` copies, and which outputs it refuses."""

import pytest
from elan_files import read_exported_words, render_elan
from glossed_files import read_glossed_content
from support import format_conllu, run_ordersynth

import spacy_ordersynth as api
from spacy_ordersynth import InputError

SOURCE = render_elan([("Ana", "Miran takta", "mira-n tak-ta"), ("Ana", "Selu homi", "selu hom-i")])


@pytest.fixture
def project(tmp_path):
    """A project with the ELAN texts `one` and `more/two`, and the plain text `plain`."""
    for name in ("sources/more", "texts/more"):
        (tmp_path / name).mkdir(parents=True)
    (tmp_path / "ordersynth.toml").write_text('lang = "qaa"\n')
    (tmp_path / "sources/plain.txt").write_text("Miran takta.\n")
    for name in ("one", "more/two", "plain"):
        source = tmp_path / ("unused.eaf" if name == "plain" else f"sources/{name}.eaf")
        first, second = read_glossed_content(SOURCE, source)
        first.upos, first.heads, first.deprels = ["NOUN", "VERB"], [2, 0], ["nsubj", "root"]
        text = format_conllu([first, second]).replace("sent_id = ", f"sent_id = {name[-3:]}-")
        (tmp_path / f"texts/{name}.conllu").write_text(text)
    return tmp_path


def read_statuses(path):
    return [word["status"] for word in read_exported_words(path.read_bytes())]


def test_a_project_is_exported_to_a_directory(project):
    (project / "sources/one.eaf").chmod(0o444)
    for _ in range(2):
        output = run_ordersynth("export", project, "--format", "eaf", "-o", project / "copies").err
    copies = sorted((project / "copies").rglob("*.*"))
    assert copies == [project / "copies/more/two.eaf", project / "copies/one.eaf"]
    assert read_statuses(copies[0]) == ["confirmed"] * 2 + ["unconfirmed"] * 2
    assert "no ELAN source, and are skipped: 1" in output
    with pytest.raises(InputError, match="must be a directory"):
        api.export(project, project / "all.eaf")


def test_only_the_selected_sentences_are_exported(project):
    api.export(project / "texts/one.conllu", project / "copy.eaf", sentences="one-2")
    assert read_statuses(project / "copy.eaf") == ["unconfirmed"] * 2


def test_a_single_draft_needs_its_source(project):
    (project / "ordersynth.toml").unlink()
    draft = (project / "texts/one.conllu").rename(project / "draft.conllu")
    with pytest.raises(InputError, match="with --source"):
        api.export(draft, project / "copy.eaf")
    with pytest.raises(InputError, match="must be an ELAN file"):
        api.export(draft, project / "copy.eaf", source=project / "sources/plain.txt")
    run_ordersynth("export", draft, "--source", project / "unused.eaf", "-o", project / "copy.eaf")
    assert len(read_statuses(project / "copy.eaf")) == 4


@pytest.mark.parametrize(
    "name", ["sources/one.eaf", "sources/more/two.eaf", "sources/new.eaf", "unused.eaf", "link.eaf"]
)
def test_no_source_is_overwritten(name, project):
    (project / "link.eaf").symlink_to("sources/more/two.eaf")
    with pytest.raises(InputError, match=r"[Cc]hoose another"):
        api.export(project / "texts/one.conllu", project / name)
    assert [path.read_text() for path in project.rglob("*.eaf")] == [SOURCE] * 4


def test_a_copy_is_backed_up_only_if_its_original_tiers_differ(project):
    text, copy = project / "texts/one.conllu", project / "copy.eaf"
    api.export(text, copy, sentences="one-1")
    api.export(text, copy)
    assert not list(project.glob("*.bak"))
    copy.write_text(edited := copy.read_text().replace("boat", "canoe"))
    api.export(text, copy)
    assert [path.read_text() for path in project.glob("*.bak")] == [edited]
