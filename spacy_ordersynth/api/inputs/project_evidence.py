"""Gives a request for one text of a project the evidence of the whole project."""

from dataclasses import replace

from ...components.settings import DraftSettings
from ...formats.inputs import filter_paths, is_same_file
from ...pipeline.request import DraftRequest
from ...projects.project import find_project
lazy from ...projects.sources.text_merge import has_manual_work
lazy from ...projects.text_files import read_sentences


def add_project_evidence(request: DraftRequest) -> DraftRequest:
    """Return `request` with the project's options and other texts, if its text is in a project.

    The request's own options extend the project's lists, and replace the project's other values.
    """
    project = find_project(request.text) if request.model is None else None
    if not project:
        return request
    defaults = project.build_request([])
    options = {
        name: getattr(request.settings, name) for name in request.settings.get_changed_names()
    }
    for name in options.keys() & set(DraftSettings.get_list_field_names()):
        options[name] = (*getattr(defaults.settings, name), *options[name])
    is_gold_in_memory = request.gold is not None and not filter_paths(request.gold)
    other_texts = (path for path in project.list_texts() if not is_same_file(path, request.text))
    uses_own_translations = request.translations is None and project.config.evidence.translations
    return replace(
        request,
        settings=replace(defaults.settings, **options),
        reading=request.reading if request.reading.get_changed_names() else defaults.reading,
        gold=request.gold
        if is_gold_in_memory
        else filter_paths(defaults.gold, request.gold) or None,
        translations=request.text if uses_own_translations else request.translations,
        lang=request.lang or defaults.lang,
        is_in_project=True,
        private_directory=defaults.private_directory,
        other_drafts=[
            s for path in other_texts for s in read_sentences(path) if has_manual_work(s)
        ],
    )
