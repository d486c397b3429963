"""Validates and writes the optional outputs of a draft, for the front ends."""

from collections.abc import Iterable
from typing import NamedTuple

from ...components.settings import PIPELINE_CREDITS, PIPELINE_ENTRIES
from ...core.text_io import PathLike
from ...formats.output.atomic import check_output_directory, check_outputs
from ...formats.output.overwrite_guard import check_no_edits_lost
from ...formats.output.permissions import check_writable
from ...formats.output.suffixes import HTML, LABEL_TABLE, MODEL_ARCHIVE
from ...pipeline.request import DraftRequest
lazy from ...evidence.glosses.label_table import check_label_table_overwrite
lazy from .draft import DraftResult


class DraftOutputPaths(NamedTuple):
    """The optional outputs that a front end writes in addition to the sentences."""

    model_path: PathLike | None = None
    html_path: PathLike | None = None
    pipeline_directory: PathLike | None = None
    labels_path: PathLike | None = None

    def validate(
        self,
        request: DraftRequest,
        output: PathLike | None = None,
        extra_input_paths: Iterable[PathLike] = (),
    ) -> None:
        """Raise `InputError`, before any work, if an output would overwrite an input or edits."""
        outputs = [output, self.model_path, self.html_path, self.labels_path]
        inputs = [*request.get_input_paths(), *extra_input_paths]
        check_outputs(outputs, inputs)
        for path, output_format in (
            (self.model_path, MODEL_ARCHIVE),
            (self.html_path, HTML),
            (self.labels_path, LABEL_TABLE),
        ):
            if path:
                check_no_edits_lost(path)
                output_format.check_suffix(path)
                check_writable(path)
        if not (self.model_path or self.pipeline_directory):
            reason = "without --save-model or --save-pipeline"
            request.settings.warn_unused_options(["keep_training_data"], reason)
        if self.labels_path:
            check_label_table_overwrite(self.labels_path)
        if self.pipeline_directory:
            check_output_directory(
                self.pipeline_directory, PIPELINE_ENTRIES, [*outputs, *inputs], [PIPELINE_CREDITS]
            )

    def write_outputs(self, result: DraftResult) -> None:
        """Write the outputs. Consume `result` first, since the review page shows its sentences."""
        if self.model_path:
            result.save_model(self.model_path)
        if self.html_path:
            result.save_html(self.html_path)
        if self.pipeline_directory:
            result.save_pipeline(self.pipeline_directory)
        if self.labels_path:
            result.save_labels(self.labels_path)
