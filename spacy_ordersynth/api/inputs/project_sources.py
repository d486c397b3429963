"""Reads the sources of a project as sentences that are ready to be drafted."""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from pathlib import Path
from typing import cast

from ...components.tokenizer.fitting import TokenizerHints
from ...core.errors import InputError
from ...corpus.cells import clear_cells
from ...corpus.comments import add_missing_metadata, normalize_sentence
from ...corpus.draft_record.review import review_sentence
from ...corpus.repair import repair_sentence
from ...corpus.sampling import GlossedCorpus
from ...corpus.sentence import Sentence
from ...formats.text.text_file import TextFile
from ...pipeline.evidence_protocol import import_source_module
from ...pipeline.request import DraftRequest
from ...projects.project import Project
from ...projects.sources.text_merge import SourceText
from ...projects.sources.unit_boundaries import has_inferred_boundaries, reuse_unit_boundaries
from ..draft import resolve_sentence_boundaries
from ..evidence_sources import DraftEvidence
from .draft_text import open_and_tokenize_text


class SourceReader:
    """Reads sources with the project's reader options, lexicon and tokenization rules."""

    def __init__(self, project: Project) -> None:
        self._project = project
        request = project.build_request([])
        settings = replace(request.settings, keep_heads=project.config.drafting.keep_heads)
        self._request = replace(
            request, settings=settings, gold=None, translations=None, is_redraft=False
        )
        self._evidence = DraftEvidence()

    def _load_evidence(self, request: DraftRequest) -> TokenizerHints:
        """Load the lexicon and the rules once. The first source selects the writing system."""
        if not self._evidence:
            names = ("lexicon", "rules")
            self._evidence.update(
                {n: import_source_module(n).find_evidence(request) for n in names}
            )
        return reduce(TokenizerHints.merge, (s.tokenizer_hints for s in self._evidence.values()))

    def read(self, path: Path, imported: Sequence[Sentence]) -> SourceText:
        """Read the source `path`, whose previous version is `imported`.

        Raises:
            InputError: The file is malformed, is a draft, or has no sentence.
        """
        project = self._project
        project.check_paths_allowed([path])
        if path.suffix.lower() == ".lift":
            name = path.relative_to(project.directory).as_posix()
            message = f'this is a dictionary. In {project.config_path}, add lexicon = ["{name}"]'
            raise InputError(f"{message} under [drafting]", path)
        reading = project.config.get_source_reading(path.relative_to(project.source_directory))
        request = replace(self._request, text=path, reading=reading).prepare()
        if request.is_redraft:
            message = "this is a draft, and not a source. Move it out of sources/, and run"
            raise InputError(f"{message} `ordersynth adopt DRAFT {project.directory}`", path)
        if isinstance(corpus := request.text, GlossedCorpus):
            if reading.join_units and imported and has_inferred_boundaries(corpus, imported):
                unit_reading = replace(reading, join_units=False)
                units = replace(self._request, text=path, reading=unit_reading).prepare().text
                corpus = reuse_unit_boundaries(corpus, cast("GlossedCorpus", units), imported)
            request = resolve_sentence_boundaries(replace(request, text=corpus))
        hints = self._load_evidence(request)
        text = open_and_tokenize_text(request, self._evidence, [], hints).sentences
        # A source may be a model's output. Its predictions must not become the user's annotation.
        sentences = [
            normalize_sentence(repair_sentence(clear_cells(s, review_sentence(s).predicted_cells)))
            for s in add_missing_metadata(text, rename_duplicates=True)
        ]
        if not sentences:
            raise InputError("the file has no sentence", path)
        return SourceText(sentences, isinstance(text, TextFile) and text.can_retokenize)
