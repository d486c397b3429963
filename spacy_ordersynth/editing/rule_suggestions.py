"""Suggestion and application of rules that generalize an edit to similar words."""

import threading
from collections.abc import Iterator
from math import inf

from ..core.errors import InputError
from ..core.text_io import read_chunks
from ..corpus.sentence import FORM, Sentence, parse_token_range
from ..corpus.spacing import get_no_space_flags
from ..corpus.ud_labels import FUNCTION_TAGS
from ..formats.interlinear.gloss_notation import get_misc_glosses
from ..formats.rules.conditions import quote_rule_value
from ..formats.rules.rule import Rule, parse_rule
from ..formats.text.characters import to_lowercase
from ..operations.cells import EDITABLE_COLUMNS
from ..operations.renumbering import find_multiword_token
from .draft_entry import DraftChange, DraftEntry
from .editor import DraftEditor
from .overview import DraftOverview
from .rule_preview import RulePreview
from .sentence_version import SentenceVersion
from .undo_history import EditStep, FileChange, read_bytes_if_exists
lazy from ..pipeline.rules.assignment import get_cell_value

# The number of sentences searched for similar words before a rule is suggested.
_SEARCH_WINDOW_SIZE = 400
# Any further sentences are shown with the rule, and keep their saved draft until `redraft`.
_MAX_SAVED_SENTENCE_COUNT = 1000


def _build_word_conditions(sentence: Sentence, word_index: int) -> list[str]:
    """Return rule conditions that match words similar to `word_index`, most specific first."""
    form = f"form={quote_rule_value(to_lowercase(sentence.forms[word_index]))}"
    glosses = [
        f"gloss={quote_rule_value(gloss)}"
        for gloss in get_misc_glosses(sentence.misc[word_index])[:1]
    ]
    return [*glosses, form]


def _generate_arc_rules(sentence: Sentence, word_index: int, column: str) -> Iterator[str]:
    head = sentence.heads[word_index]
    label = sentence.deprels[word_index]
    tag = sentence.upos[word_index]
    if not head:
        return
    direction = {word_index: "prev", word_index + 2: "next"}.get(head)
    head_condition = f"head.upos={sentence.upos[head - 1]}"
    for condition in _build_word_conditions(sentence, word_index):
        if column == "HEAD" and direction and tag in FUNCTION_TAGS:
            neighbor_condition = f"{direction}.upos={sentence.upos[head - 1]}"
            yield f"{condition} upos={tag} {neighbor_condition} => head={direction}"
        elif column == "DEPREL":
            yield f"{condition} upos={tag} {head_condition} => deprel={label}"
    if column == "DEPREL":
        yield f"upos={tag} {head_condition} => deprel={label}"


def _generate_split_rules(sentence: Sentence, word_index: int) -> Iterator[str]:
    if token := find_multiword_token(sentence, word_index):
        first, last = parse_token_range(token)
        words = quote_rule_value(to_lowercase("+".join(sentence.forms[first - 1 : last])))
        yield f"form={quote_rule_value(to_lowercase(token[FORM]))} => words={words}"
    elif word_index + 1 < len(sentence) and get_no_space_flags(sentence)[word_index]:
        left, right = map(to_lowercase, sentence.forms[word_index : word_index + 2])
        split = quote_rule_value(f"{left}+{right}")
        yield f"form={quote_rule_value(left + right)} => split={split}"


def generate_candidate_rules(sentence: Sentence, word_index: int, column: str) -> list[Rule]:
    """Return rules that would repeat the edit of a cell. The `column` FORM denotes a split."""
    rule_texts: list[str] = []
    if column == "FORM":
        rule_texts += _generate_split_rules(sentence, word_index)
    elif column in ("HEAD", "DEPREL"):
        rule_texts += _generate_arc_rules(sentence, word_index, column)
    else:
        value = get_cell_value(sentence, word_index, column)
        tag = "" if column == "UPOS" else f" upos={sentence.upos[word_index]}"
        rule_value = value if column == "FEATS" else quote_rule_value(str(value))
        assignment = f"{column.lower()}={rule_value}"
        rule_texts += [
            f"{condition}{tag} => {assignment}"
            for condition in _build_word_conditions(sentence, word_index)
        ]
    rules = []
    for text in rule_texts:
        try:
            rules.append(parse_rule(text))
        except InputError:  # Some forms cannot be expressed in the rule syntax.
            continue
    return rules


class RuleSuggester:
    """Suggests, previews and applies rules in an open draft."""

    def __init__(
        self, editor: DraftEditor, overview: DraftOverview, timeout_seconds: float = inf
    ) -> None:
        """`timeout_seconds` limits how long one call examines sentences."""
        self._editor = editor
        self._overview = overview
        self._timeout_seconds = timeout_seconds
        self._lock = threading.Lock()
        self._cached_preview: tuple[object, RulePreview] | None = None

    def preview_rule(self, rule: Rule) -> RulePreview:
        """Return the effect of `rule`. A repeated call continues where the timeout stopped it."""
        editor = self._editor
        with editor.lock_and_refresh():
            entries, redrafter = editor.corpus.entries, editor.get_redrafter()
            opened = editor.shown_versions.get_open_sentence(editor.client)
            key = rule.text, editor.text_revision, redrafter, opened and opened.version.revision
        with self._lock:
            if not self._cached_preview or self._cached_preview[0] != key:
                self._cached_preview = key, RulePreview(rule, entries, self._overview, redrafter)
            preview = self._cached_preview[1]
            preview.advance(self._timeout_seconds)
            return preview

    def suggest_rules(self, version: SentenceVersion, word_index: int, column: str) -> list[Rule]:
        """Return the candidate rules for an edited cell, or [] if none affects a nearby word.

        The first candidate that would change a nearby word is moved to the front. If the timeout
        ends the search first, all candidates are returned.
        """
        editor, sentence = self._editor, version.sentence
        with editor.lock_and_refresh():
            entries, redrafter = editor.corpus.entries, editor.get_redrafter()
            index = entries.index(editor.corpus[version.sent_id])
        nearby = [*entries[index:], *entries[:index]][:_SEARCH_WINDOW_SIZE]
        is_cell = 0 <= word_index < len(sentence) and column in ("FORM", *EDITABLE_COLUMNS)
        candidates = generate_candidate_rules(sentence, word_index, column) if is_cell else []
        is_undecided = False
        for rule in candidates:
            preview = RulePreview(rule, nearby, self._overview, redrafter)
            # A suggestion is requested after each edit, and must not delay the next edit.
            preview.advance(self._timeout_seconds / 30, stop_at_change=True)
            if preview.changed_words:
                return [rule, *(other for other in candidates if other is not rule)]
            is_undecided |= preview.pending_count > 0
        return candidates if is_undecided else []

    def _build_rules_file_change(self, rule: Rule) -> FileChange:
        path = self._editor.workspace.get_writable_rules_path()
        encoding = self._editor.workspace.encoding
        text = "".join(read_chunks(path, encoding)) if path.is_file() else ""
        return FileChange(path, read_bytes_if_exists(path), f"{text}{rule.text}\n".encode())

    def apply_rule(self, rule: Rule) -> int:
        """Save `rule` and the sentences that it changes, and return the number of those.

        Before the model is ready, only the rule is saved. Repeating the last rule has no effect.
        """
        editor = self._editor
        versions = self.preview_rule(rule).redrafted_versions[:_MAX_SAVED_SENTENCE_COUNT]
        entries = [DraftEntry.from_sentence(version.to_recorded_sentence()) for version in versions]
        with editor.lock_and_refresh():
            if [other.text for other in editor.workspace.load_rules()[-1:]] == [rule.text]:
                return 0
            changes = [
                DraftChange([version.entry], [entry])
                for version, entry in zip(versions, entries)
                if editor.corpus.has_entry(version.entry)
            ]
            file_change = self._build_rules_file_change(rule)
            editor.save_step(EditStep(changes, file_change, f"add the rule {rule.text}"))
            return len(changes)
