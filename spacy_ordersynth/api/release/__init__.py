"""Defines the job `release`."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from ...core.errors import InputError
from ...core.settings import parse_name_list
from ...core.text_io import PathLike
from ...corpus.sentence import Sentence
from ...formats.conllu.reader import DEFAULT_READ_SETTINGS, ReadSettings
from ...formats.conllu.validation import Requirement
from ...formats.inputs import SentenceInput, filter_paths, is_corpus_input, open_sentences
from ...formats.interlinear.corpus_paths import expand_corpus_paths
from ...releases.settings import ReleaseSettings
from ..inputs.project_texts import load_input_project, read_project_sentences
from ..results.release import ReleaseResult
from .building import ReleaseOptions, release_sentences
from .project_options import build_project_options, get_release_directory


def _read_sentences(treebank: SentenceInput, reading: ReadSettings) -> Iterator[Sentence]:
    """Read each file separately, since reading them together renames the ids that copies share."""
    is_corpus = is_corpus_input(treebank, reading)
    sources = expand_corpus_paths(filter_paths(treebank), reading) if is_corpus else [treebank]
    for source in sources:
        yield from open_sentences(source, Requirement.GOLD, reading)


def release(
    treebank: SentenceInput,
    folder: PathLike | None = None,
    *,
    lang: str | None = None,
    name: str | None = None,
    license: str | None = None,
    contributors: str | None = None,
    contact: str | None = None,
    genre: str | None = None,
    summary: str | None = None,
    annotation: str | Sequence[str] | None = None,
    keep: str | Sequence[str] | None = None,
    media_url: str | None = None,
    exclude: str | Sequence[str] = (),
    force: bool = False,
    dry_run: bool = False,
    reading: ReadSettings = DEFAULT_READ_SETTINGS,
) -> ReleaseResult:
    """Write a Universal Dependencies repository with the sentences that a person has checked.

    For a project, each argument that is None has the value in the project's configuration. Other
    input requires `folder`, `lang` and `name`.

    Args:
        treebank: A project's directory, or a draft or a treebank: one or more files, a directory,
            or `TokenList`s.
        folder: The output directory. An earlier release there keeps its splits and manual text.
            The default for a project is its subdirectory `UD_` + `name`.
        lang: The language's ISO 639 code, as UD uses it.
        name: The language and the treebank, as in `Cofan-Stories`.
        license: The README's license. Later releases reuse it, and the arguments from
            `contributors` to `annotation`.
        contributors: The README's contributors.
        contact: The README's e-mail address.
        genre: The README's genres.
        summary: The README's summary.
        annotation: How the columns were annotated, as in `manual native` or `Lemmas=automatic`. The
            README requires it for sentences that were not confirmed.
        keep: Non-standard comment and MISC keys to release, such as `note` or `tier_*`.
            `speaker_id` releases the speakers' real names, `mentions` releases names within the
            text, and `predictions` releases unconfirmed lemmas, XPOS and FEATS.
        media_url: The web directory in which the recordings are published. Each local link becomes
            this address and the file's name. By default, local links are withheld.
        exclude: Patterns of a project's texts to withhold, in addition to the configured ones.
        force: Whether to replace data files that were edited in `folder`, and to remove released
            sentences that `treebank` lacks. A backup is kept beside `folder`.
        dry_run: Whether to return the result without writing anything.
        reading: The options for reading input files.

    Returns:
        The report of the release, with the validator's errors and the remaining tasks.

    Raises:
        InputError: An argument or input is invalid, or released data would be lost and `force` is
            false.
    """
    arguments: dict[str, Any] = {
        "name": name, "license": license, "contributors": contributors, "contact": contact,
        "genre": genre, "summary": summary, "annotation": annotation, "keep": keep,
        "media_url": media_url,
    }  # fmt: skip
    project = load_input_project(treebank)
    settings = replace(
        project.config.release if project else ReleaseSettings(),
        **{key: value for key, value in arguments.items() if value is not None},
    )
    if project:
        options = build_project_options(project, settings, lang, parse_name_list(exclude))
        folder = get_release_directory(project, options.name, folder)
        sentences = read_project_sentences(project)
        inputs: Sequence[PathLike] = [project.text_directory]
    else:
        required = {"-o": folder, "--lang": lang, "--name": name}
        if missing := [option for option, value in required.items() if value is None]:
            raise InputError(
                f"the input is not a project, so release needs {' and '.join(missing)}"
            )
        if exclude:
            raise InputError("--exclude selects texts of a project, but the input is not a project")
        assert folder is not None and lang is not None
        options = ReleaseOptions.from_settings(settings, lang)
        sentences, inputs = _read_sentences(treebank, reading), filter_paths(treebank)
    options = replace(options, force=force, dry_run=dry_run)
    return release_sentences(sentences, folder, options, inputs)
