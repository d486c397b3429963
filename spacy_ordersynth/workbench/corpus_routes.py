"""API routes for all texts: rules, the word list, progress, export and stored settings."""

import hashlib
import os
from pathlib import Path

from fastapi import APIRouter
from pydantic import BaseModel

from ..editing.editor import DraftEditor
from ..editing.overview import DraftOverview
from ..editing.rule_preview import AffectedWord, RulePreview
from ..editing.rule_suggestions import RuleSuggester
from ..editing.sentence_editor import SentenceEditor
from ..editing.word_list import WordListEditor
from ..formats.rules.rule import Rule, parse_rule_line
from ..validation.ud_validator import get_universal_features
from .label_descriptions import RELATION_DESCRIPTIONS, TAG_DESCRIPTIONS
from .status import StatusReporter
from .views import MAX_ROW_COUNT, WORK_TIMEOUT_SECONDS, JsonObject, build_excerpt


class RuleRequest(BaseModel):
    rule: str


class WordTagsRequest(BaseModel):
    tags: dict[str, str]


class FormSplitRequest(BaseModel):
    form: str
    text: str  # The form's words, as in `de+el`. If it is empty, the form is kept whole.
    tags: str = ""


class StorageRequest(BaseModel):
    key: str
    value: str | None


def _build_affected_row(word: AffectedWord, is_kept: bool) -> JsonObject:
    return build_excerpt(word.sentence, [word.word_index]) | {
        "id": word.sentence.get_comment("sent_id"),
        "now": word.current_value,
        "stays": is_kept,
    }


def _explain_preview(rule: Rule, preview: RulePreview) -> str:
    if "end" in rule.actions:
        return "No sentence changes now. Sentence boundaries move when the file is redrafted."
    if not preview.has_model:
        return "The model is still starting, so these counts are estimates."
    return ""


def create_corpus_router(
    editor: DraftEditor, overview: DraftOverview, reporter: StatusReporter
) -> APIRouter:
    router = APIRouter()
    suggester = RuleSuggester(editor, overview, WORK_TIMEOUT_SECONDS)
    word_list = WordListEditor(editor, overview)

    @router.get("/guide")
    def get_guide() -> JsonObject:
        path = Path(editor.workspace.path)
        return {
            "annotator": editor.annotator,
            "name": editor.workspace.directory.name if editor.workspace.project else path.name,
            "isProject": bool(editor.workspace.project),
            "textName": editor.workspace.text_name,
            "key": hashlib.sha256(os.fsencode(path.resolve())).hexdigest()[:16],
            "startsWithWords": editor.has_only_guessed_tags(),
            "upos": TAG_DESCRIPTIONS,
            "deprel": RELATION_DESCRIPTIONS,
        }

    @router.get("/storage")
    def get_settings() -> dict[str, str]:
        with editor.lock:
            return editor.store.get_settings()

    @router.post("/storage")
    def set_setting(request: StorageRequest) -> JsonObject:
        with editor.lock:
            editor.store.set_setting(request.key, request.value)
        return reporter.build_reply()

    @router.get("/features")
    def list_features(tag: str) -> list[str]:
        return list(dict.fromkeys([*overview.list_features(tag), *get_universal_features()]))

    @router.get("/offer")
    def suggest_rules(id: str, word: int, column: str) -> list[str]:
        version = SentenceEditor(editor).get_saved_version(id)
        return [rule.text for rule in suggester.suggest_rules(version, word - 1, column.upper())]

    @router.get("/like")
    def preview_rule(rule: str) -> JsonObject:
        parsed_rule = parse_rule_line(rule)
        preview = suggester.preview_rule(parsed_rule)
        return {
            "rows": [
                *(_build_affected_row(w, False) for w in preview.changed_words[:MAX_ROW_COUNT]),
                *(_build_affected_row(w, True) for w in preview.kept_words[:MAX_ROW_COUNT]),
            ],
            "changes": len(preview.changed_words),
            "stay": len(preview.kept_words),
            "otherChanges": preview.other_change_count,
            "pending": preview.pending_count,
            "isReady": preview.has_model,
            "message": _explain_preview(parsed_rule, preview),
            "file": editor.workspace.get_writable_rules_path().name,
        }

    @router.post("/rule")
    def apply_rule(request: RuleRequest) -> JsonObject:
        sentence_count = suggester.apply_rule(parse_rule_line(request.rule))
        message = f"Wrote the rule to {editor.workspace.get_writable_rules_path().name}."
        return reporter.build_reply(sentences=sentence_count, message=message)

    @router.get("/frequent")
    def list_frequent_words(top: int = 200) -> JsonObject:
        overview.predict_all(WORK_TIMEOUT_SECONDS / 2)
        rows = [word._asdict() | {"tag": tag} for word, tag in word_list.list_frequent_words(top)]
        splits = [split._asdict() for split in word_list.list_splits()]
        return {"rows": rows, "splits": splits, "file": editor.workspace.word_list_path.name}

    @router.post("/frequent/split")
    def split_form(request: FormSplitRequest) -> JsonObject:
        word_list.set_split(request.form, request.text, request.tags)
        message = "Saved. The sentences that you have not edited change once the model has learned."
        return reporter.build_reply(message=message)

    @router.post("/frequent")
    def set_word_tags(request: WordTagsRequest) -> JsonObject:
        word_list.set_tags(request.tags)
        return reporter.build_reply()

    @router.get("/progress")
    def get_progress() -> list[JsonObject]:
        return [{"words": words, "right": right} for words, right in overview.get_draft_scores()]

    @router.post("/pipeline")
    def save_pipeline() -> JsonObject:
        directory = editor.workspace.get_pipeline_path()
        editor.fit_from_files().save_pipeline(directory)
        return reporter.build_reply(folder=str(directory))

    return router
