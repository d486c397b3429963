"""Checks the layout rules of docs/development.md."""

import ast

import grimp
import pytest
from importlinter.cli import lint_imports
from support import REPOSITORY_ROOT

import spacy_ordersynth
from spacy_ordersynth.core.jit.kernel_cache import compute_source_digest


@pytest.mark.slow
def test_each_package_imports_only_from_lower_layers():
    assert lint_imports(config_filename=str(REPOSITORY_ROOT / "pyproject.toml"), no_cache=True) == 0


def test_there_are_no_import_cycles():
    """A package may name its submodules for the type checker, since it loads them late."""
    graph = grimp.build_graph("spacy_ordersynth", cache_dir=None)
    for package in graph.modules:
        for child in graph.find_descendants(package) if graph.find_children(package) else ():
            if graph.direct_import_exists(importer=package, imported=child):
                graph.remove_import(importer=package, imported=child)
    assert len(graph.modules) > 100
    cycles = [
        (module, other)
        for module in graph.modules
        for other in graph.find_modules_directly_imported_by(module)
        if graph.chain_exists(importer=other, imported=module)
    ]
    assert not cycles


def test_the_benchmarks_import_only_the_public_api():
    imported = {
        f"{node.module}.{alias.name}" if isinstance(node, ast.ImportFrom) else alias.name
        for path in (REPOSITORY_ROOT / "benchmarks").glob("*.py")
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.Import | ast.ImportFrom)
        for alias in node.names
    }
    package_imports = {
        name.partition(".")[2] for name in imported if name.startswith("spacy_ordersynth.")
    }
    # No job trains a CRF on a treebank, which is a baseline, or names the models of translations.
    allowed_private_imports = {
        "transfer.ma_xia.guidance.train_supervised_crf",
        "corpus.draft_record.cell_origins.clear_predictions",  # These two fix cells.
        "corpus.draft_record.cell_origins.set_fixed_cell",
        "validation.error_ranking.rank_findings",  # The steps of `check`, to compare rankings.
        "validation.error_ranking.find_error_candidates",
        "validation.checked_sentences.review_sentences",
        "validation.ud_validator.run_ud_validator",
        "corpus.sentence.Sentence",  # The input of a model update.
        # These build large drafts and projects in a given state, without running a model.
        "corpus.comments.set_comment",
        "corpus.comments.sync_text_comment",
        "corpus.draft_record.record.set_draft_record",
        "corpus.draft_record.status.SYNTAX_COLUMNS",
        "corpus.draft_record.status.ReviewState",
        "corpus.draft_record.status.SentenceStatus",
        "formats.conllu.syntax.format_sentence",
        "projects.checksums.ProjectChecksums",
        "projects.project.load_project",
        "baselines.linear_parser.ParserEnsemble",
        "evidence.in_context.source",  # A comparison turns it off.
        "evidence.translations.classifier",
        "evidence.translations.english",
        "evidence.encoder.transformer.TransformerEncoder",  # It is timed alone.
        "ml.tree_decoders.decode_eisner",  # The baseline decodes with it.
    }
    assert "fit" in package_imports and package_imports - allowed_private_imports <= set(
        spacy_ordersynth.__all__
    )


def test_the_source_digest_covers_nested_kernel_files_only(tmp_path):
    (nested := tmp_path / "order" / "inference").mkdir(parents=True)

    def compute_digest(kernel_value, function_value):
        (nested / "a.py").write_text(f"@kernel\ndef f():\n    return {kernel_value}\n")
        (nested / "b.py").write_text(f"def g():\n    return {function_value}\n")
        return compute_source_digest.__wrapped__(tmp_path)

    assert compute_digest(1, 1) == compute_digest(1, 2) != compute_digest(2, 2)
