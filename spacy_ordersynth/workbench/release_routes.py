"""API routes that check and release the confirmed sentences."""

from collections.abc import Container, Iterator, Sequence
from dataclasses import replace
from itertools import islice

from fastapi import APIRouter
from pydantic import BaseModel

from ..core.errors import InputError
from ..editing.editor import DraftEditor
from ..editing.findings import DraftChecker, Finding
from ..projects.project import Project
from ..releases.settings import ReleaseSettings
from .notices import build_notice, build_open_actions, capture_warnings
from .status import StatusReporter
from .views import JsonObject, build_excerpt
lazy from ..api.release.building import (
    ReleaseOptions,
    format_repository_name,
    preview_fields,
    release_sentences,
)
lazy from ..api.release.project_options import build_project_options, get_release_directory
lazy from ..api.results.release import ReleaseResult
lazy from ..releases.readme import DETAIL_FIELDS

_MAX_FINDING_ROWS = 300


class DismissRequest(BaseModel):
    id: str
    key: str


class ReleaseRequest(BaseModel):
    lang: str
    name: str
    readme: dict[str, str]  # Keyed by the README's metadata field names.
    keep: list[str] = []
    annotation: list[str] = []
    force: bool = False


def _build_options(request: ReleaseRequest, project: Project | None) -> ReleaseOptions:
    """Return the options of the form. An empty field has the value that `project` configures."""
    if project:
        defaults = build_project_options(project)
    else:
        defaults = ReleaseOptions.from_settings(ReleaseSettings(), request.lang)
    return replace(
        defaults,
        lang=request.lang,
        name=request.name,
        details={f: request.readme.get(f) or defaults.details[f] for f in DETAIL_FIELDS},
        keep=request.keep,
        annotation=request.annotation or defaults.annotation,
        force=request.force,
    )


def _build_finding_row(finding: Finding, editor: DraftEditor) -> JsonObject:
    sentence = editor.corpus[finding.sent_id].sentence
    return build_excerpt(sentence, [finding.word - 1]) | {
        "id": finding.sent_id,
        "textName": editor.corpus.get_text(finding.sent_id).name,
        "at": finding.word,
        "what": finding.message,
        "why": finding.reason,
        "key": finding.key,
    }


def _iter_release_warnings(
    result: ReleaseResult, logged_messages: Sequence[str], draft: Container[str]
) -> Iterator[JsonObject]:
    """Yield the errors, the logged warnings and the remaining tasks of a release."""
    for group in result.errors:
        actions = build_open_actions([place.sent_id for place in group.places], draft)
        message = f"UD's validator rejects this release: {group.advice}"
        yield {"message": message, "details": group.test, "actions": actions}
    for conflict in result.conflicts:
        yield build_notice(f"Left out, because its confirmed copies differ: {conflict.format()}")
    for text in (*logged_messages, *result.notices):
        yield build_notice(text, draft)
    for task in result.to_do:
        notice = build_notice(task, draft)
        if task.startswith("Confirm "):
            notice["actions"].append({"label": "Go to the sentences", "pane": "sentences"})
        for field in DETAIL_FIELDS:
            if field in task:
                notice["actions"].append({"label": f"Edit {field}", "focus": field})
        yield notice


def create_release_router(editor: DraftEditor, reporter: StatusReporter) -> APIRouter:
    router = APIRouter()
    checker = DraftChecker(editor)

    @router.get("/findings")
    def get_findings() -> list[JsonObject] | None:
        with editor.lock_and_refresh():
            if (findings := checker.iter_findings()) is None:
                return None
            return [_build_finding_row(f, editor) for f in islice(findings, _MAX_FINDING_ROWS)]

    @router.get("/check")
    def run_check() -> list[JsonObject] | None:
        checker.run_check()
        return get_findings()

    @router.get("/dismissed")
    def list_dismissed() -> list[JsonObject]:
        with editor.lock_and_refresh():
            return [_build_finding_row(finding, editor) for finding in checker.list_dismissed()]

    @router.post("/dismiss")
    def dismiss_finding(request: DismissRequest) -> JsonObject:
        checker.set_dismissed(request.id, request.key, is_dismissed=True)
        return reporter.build_reply()

    @router.post("/undismiss")
    def restore_finding(request: DismissRequest) -> JsonObject:
        checker.set_dismissed(request.id, request.key, is_dismissed=False)
        return reporter.build_reply()

    @router.post("/release")
    def create_release(request: ReleaseRequest) -> JsonObject:
        sentences = [entry.sentence for entry in editor.get_entries()]
        project = editor.workspace.project
        options = _build_options(request, project)
        if project:
            directory = get_release_directory(project, options.name)
        else:
            directory = editor.workspace.directory / format_repository_name(options.name)
        with capture_warnings() as messages:
            result = release_sentences(sentences, directory, options, ())
        return reporter.build_reply(
            summary="\n".join(result.format_contents()),
            hasErrors=bool(result.errors),
            warnings=list(_iter_release_warnings(result, messages, editor.corpus)),
        )

    @router.get("/release/defaults")
    def get_defaults() -> JsonObject:
        """Return the values with which a project's configuration fills the form."""
        if not (project := editor.workspace.project):
            return {"fields": {}, "keep": []}
        settings = project.config.release
        fields = {"lang": project.config.lang, "name": settings.name or ""}
        return {"fields": fields, "keep": settings.keep}

    @router.get("/release/fields")
    def list_fields(keep: str = "") -> JsonObject:
        """List what a release would do with each field. `keep` has one key on each line."""
        sentences = [entry.sentence for entry in editor.get_entries()]
        try:
            with capture_warnings():  # The release itself reports them.
                project = editor.workspace.project
                options = build_project_options(project) if project else None
                counts = preview_fields(sentences, keep.splitlines(), options)
            return {"fields": [count._asdict() for count in counts]}
        except InputError as error:  # For example, no sentence is confirmed yet.
            return {"fields": [], "message": build_notice(str(error))["message"].removesuffix(".")}

    return router
