"""Defines the job `redraft`."""

from collections.abc import Sequence

from ..components.settings import DraftSettings
from ..core.settings import parse_name_list
from ..core.text_io import PathLike
from ..formats.conllu.reader import DEFAULT_READ_SETTINGS, ReadSettings
from ..formats.inputs import SentenceInput
from ..pipeline.draft_model import DraftModel
from ..pipeline.request import DraftRequest
from .draft import run_draft_request
from .results.draft import DraftResult


def redraft(
    draft: SentenceInput,
    settings: DraftSettings | None = None,
    *,
    confirm: str | Sequence[str] = (),
    annotator: str | None = None,
    earlier: SentenceInput | None = None,
    retag: bool = False,
    only_changed: bool = False,
    gold: SentenceInput | Sequence[PathLike] | None = None,
    translations: SentenceInput | None = None,
    model: DraftModel | PathLike | None = None,
    lang: str | None = None,
    reading: ReadSettings = DEFAULT_READ_SETTINGS,
) -> DraftResult:
    """Train on a person's edits and confirmations in a draft, and draft the rest again.

    The person's sentences are output unchanged. The options that are recorded in the draft are
    reused, and need not be passed again.

    Args:
        draft: The edited draft, as a file or as `TokenList`s.
        settings: As for `draft`.
        confirm: The ids of sentences that were reviewed and are correct, ranges such as `"3-7"`, or
            `"edited"` for all edited sentences. Of an unconfirmed sentence, only the changed cells
            are learned.
        annotator: The name to record with each confirmation, or "" for none. The default is
            `ORDERSYNTH_ANNOTATOR`, or else git's `user.name`, or else the login name.
        earlier: The draft before any edits. It is required if the sentences have lost their
            comments, or if the draft is from a release that wrote no checksums.
        retag: Whether the tags in `earlier` were predicted. A draft without checksums does not
            record that.
        only_changed: Whether to keep only the changed cells of edited sentences and predict their
            other cells again, for example after a script has edited the draft.
        gold: As for `draft`.
        translations: As for `draft`.
        model: A model to train on the edits, instead of a new one. The default is the model that
            made the draft, if it was a saved one.
        lang: As for `draft`.
        reading: The options for reading input files.

    Returns:
        A stream of the sentences in input order, which also has the fitted model.

    Raises:
        InputError: An input is malformed, `confirm` has an unknown id, or the draft's recorded
            options name a file outside its directory that the user has not passed for this draft.
    """
    request = DraftRequest(
        text=draft,
        settings=settings or DraftSettings(),
        reading=reading,
        gold=gold,
        translations=translations,
        model=model,
        lang=lang,
        is_redraft=True,
        confirm=parse_name_list(confirm),
        annotator=annotator,
        earlier=earlier,
        retag=retag,
        only_changed=only_changed,
    )
    return run_draft_request(request)
