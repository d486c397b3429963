"""Holds the texts of a project during a `sync`, and writes them in an order that loses nothing."""

import logging
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import chain, islice
from operator import countOf
from pathlib import Path

from ...core.text_io import compute_file_digest
from ...corpus.comments import add_missing_metadata, get_sent_id
from ...corpus.draft_record.record import EVIDENCE_KEY, set_evidence_comment
from ...corpus.sentence import Sentence
from ...corpus.spacing import get_sentence_characters
from ..checksums import list_texts_without_source
from ..merging.text_merge import merge_texts
from ..project import Project
from ..set_aside import SetAsideStore
from ..text_files import read_sentences, write_sentences
from .renaming import find_document_source, split_documents
from .text_merge import SourceMerge, SourceText, assign_sentence_ids

log = logging.getLogger("ordersynth")

type SentencesByName = dict[str, list[Sentence]]


class ProjectUpdate:
    """The texts of a project in memory. No file changes before `write`.

    Attributes:
        counts: For each imported source, the numbers of sentences by kind of change.
        renamed: For each text that has taken over the sentences of another text, that text's name.
        has_changed_texts: Whether an import has changed any sentence.
    """

    def __init__(self, project: Project, source_paths: Iterable[Path]) -> None:
        """Read the texts of `project`, whose sources are `source_paths`."""
        self.counts: dict[str, Counter[str]] = {}
        self.renamed: dict[str, str] = {}
        self.has_changed_texts = False
        self.set_aside = SetAsideStore(project)
        self._project = project
        # A name is in NFC, which the existing file's name need not be.
        self._paths = {project.get_text_name(path): path for path in project.list_texts()}
        self._digests = {name: compute_file_digest(path) for name, path in self._paths.items()}
        self._texts = {name: read_sentences(path) for name, path in self._paths.items()}
        orphaned_paths = list_texts_without_source(project, source_paths)
        self._names_without_source = list(map(project.get_text_name, orphaned_paths))
        self._previous_imports: SentencesByName = {}
        self._new_imports: SentencesByName = {}
        self._warn_of_recorded_evidence()

    def _warn_of_recorded_evidence(self) -> None:
        for name, sentences in self._texts.items():
            if evidence := sentences and sentences[0].get_comment(EVIDENCE_KEY):
                message = "warning: %s was drafted with %s. A project uses only the files in %s"
                log.warning(message, self._paths[name], evidence, self._project.config_path)

    def read_previous_import(self, name: str) -> list[Sentence]:
        """Return the version of the source `name` that its text is based on, if it is known."""
        if name in self._new_imports:
            return self._new_imports[name]
        if name not in self._previous_imports:
            self._previous_imports[name] = read_sentences(self._project.get_imported_path(name))
        return self._previous_imports[name]

    def _move_drafts_to_new_sources(self, sources: Mapping[str, SourceText]) -> None:
        """Give each new source the documents that it shares with a text that has no source."""
        new_texts = {
            name: "".join(map(get_sentence_characters, source.sentences))
            for name, source in sources.items()
            if not self._texts.get(name)
        }

        def distribute(old_name: str, sentences: Sequence[Sentence]) -> SentencesByName:
            parts: SentencesByName = defaultdict(list, {old_name: []})
            for document in split_documents(sentences):
                parts[find_document_source(document, new_texts) or old_name] += document
            return parts

        for old_name in self._names_without_source if new_texts else ():
            drafts = distribute(old_name, self._texts[old_name])
            imports = distribute(old_name, self.read_previous_import(old_name))
            for name in [name for name in drafts if name != old_name]:
                self._texts[name] = drafts[name]
                self._new_imports[name] = imports[name] or self.read_previous_import(name)
                self._texts[old_name] = drafts[old_name]
                self._new_imports[old_name] = imports[old_name]
                self.renamed[name] = old_name
                del new_texts[name]

    def _merge_copies_of_renamed_texts(self) -> None:
        """Merge each text without a source into the text that has the same sentences and ids.

        git leaves both if one person renames a source while another annotates its text.
        """
        old_names = self._names_without_source
        name_by_key = {
            (get_sent_id(sentence), get_sentence_characters(sentence)): name
            for name, sentences in self._texts.items()
            if old_names and name not in old_names
            for sentence in sentences
        }
        for old_name in old_names:
            old = self._texts[old_name]
            keys = ((get_sent_id(s), get_sentence_characters(s)) for s in old)
            for name, count in Counter(filter(None, map(name_by_key.get, keys))).most_common(1):
                if 2 * count > len(old):
                    self._texts[name] = merge_texts([], self._texts[name], old)
                    self._texts[old_name], self._new_imports[old_name] = [], []
                    self.renamed[name], self.has_changed_texts = old_name, True

    def import_sources(self, sources: Mapping[str, SourceText]) -> None:
        """Merge `sources`, which are keyed by name, into their texts."""
        self._merge_copies_of_renamed_texts()
        self._move_drafts_to_new_sources(sources)
        used_ids = set(map(get_sent_id, chain.from_iterable(self._texts.values())))
        used_ids.update(self.set_aside.list_sent_ids())
        merges = {}
        for name, source in sources.items():
            draft, imported = self._texts.get(name, []), self.read_previous_import(name)
            sentences = assign_sentence_ids(source.sentences, imported or draft, name, used_ids)
            base = imported if imported and draft else None
            source_with_ids = source._replace(sentences=sentences)
            merges[name] = SourceMerge(name, base, draft, source_with_ids, self.set_aside)
        for name, merge in merges.items():
            sentences, self._new_imports[name] = merge.merge()
            self.has_changed_texts |= sentences != self._texts.get(name)
            self._texts[name] = sentences
            self.counts[name] = +merge.counts
        self._previous_imports.clear()  # Drafting needs the memory.

    def collect_sentences(self) -> list[Sentence]:
        """Return the sentences of all texts, with ids that are unique in the project."""
        names = sorted(self._texts)
        sentences = chain.from_iterable(self._texts[name] for name in names)
        unique = add_missing_metadata(sentences, rename_duplicates=True)
        for name in names:
            path = str(self._project.get_text_path(name))
            own = islice(unique, len(self._texts[name]))
            self._texts[name] = [replace(set_evidence_comment(s, ()), path=path) for s in own]
        return [sentence for name in names for sentence in self._texts[name]]

    def store_drafted_sentences(self, drafted: Iterable[Sentence]) -> None:
        """Replace the result of `collect_sentences` by its draft, whose boundaries may differ."""
        name_by_first_id = {get_sent_id(s[0]): name for name, s in self._texts.items() if s}
        self._texts = {name: [] for name in self._texts}
        name = ""
        for sentence in drafted:
            name = name_by_first_id.pop(get_sent_id(sentence), name)
            self._texts[name].append(sentence)

    def _rename_files(self) -> None:
        """Rename each text that one new source has taken over whole, so that no copy can remain."""
        for name, old_name in self.renamed.items():
            is_shared = self._texts[old_name] or countOf(self.renamed.values(), old_name) > 1
            if is_shared or name in self._paths:
                continue
            imported_paths = map(self._project.get_imported_path, (old_name, name))
            text_paths = self._paths[old_name], self._project.get_text_path(name)
            for old_path, new_path in (imported_paths, text_paths):
                if old_path.exists():
                    new_path.parent.mkdir(parents=True, exist_ok=True)
                    old_path.replace(new_path)
            self._digests[name] = self._digests.pop(old_name)

    def write(self) -> None:
        """Write the files that have changed.

        Work is written to its new file before it is removed from its old one. A text is written
        before its imported version, and importing the same change twice has no effect. A process
        that is killed at any point therefore loses nothing, and the next `sync` completes the work.

        Raises:
            InputError: Another program has saved a text since it was read.
        """
        self.set_aside.write_additions()
        self._rename_files()
        for name in sorted(self._texts, key=lambda name: name in self.renamed.values()):
            path = self._paths.get(name) or self._project.get_text_path(name)
            write_sentences(path, self._texts[name], self._digests.get(name))
            if name in self._new_imports:
                write_sentences(self._project.get_imported_path(name), self._new_imports[name])
        self.set_aside.write_removals()
