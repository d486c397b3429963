import logging
import os
from contextlib import nullcontext
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from support import (
    ENGLISH_PATH,
    JAPANESE_PATH,
    shorten_training,
    skip_or_fail_in_ci,
    use_model_cache,
)

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=60, suppress_health_check=HealthCheck
)
settings.load_profile("seeded")
# A cached model would hide a test's patches to the training. The fixture `model_cache` enables it.
os.environ["ORDERSYNTH_CACHE_MODELS"] = "0"


def pytest_collection_modifyitems(items):
    """Mark as slow each test that reads real treebanks."""
    for item in items:
        if "data" in item.fixturenames:
            item.add_marker(pytest.mark.slow)


@pytest.fixture(autouse=True)
def reset_logger():
    """Undo what earlier tests did: import-linter disables loggers, and a command sets the level."""
    logging.getLogger("ordersynth").disabled = False
    logging.getLogger("ordersynth").setLevel(logging.NOTSET)


@pytest.fixture(autouse=True)
def apply_short_training_marker(request):
    """Shorten the fits of a marked test. Shared fixtures and subprocesses are not affected."""
    is_marked = request.node.get_closest_marker("short_training")
    with shorten_training() if is_marked else nullcontext():
        yield


@pytest.fixture
def model_cache(tmp_path):
    """Enable the cache of fitted models in an empty directory, and return the database's path."""
    (directory := tmp_path / "user-cache").mkdir()
    with use_model_cache(directory) as path:
        yield path


@pytest.fixture(scope="session")
def data():
    """Return the directory with `ud`, `ud-extra`, `ud-format-cases`, `bitext` and `wals`."""
    directory = os.environ.get("ORDERSYNTH_DATA")
    if not directory:
        skip_or_fail_in_ci("set ORDERSYNTH_DATA to run the tests on real treebanks")
    return Path(directory).resolve()


@pytest.fixture(scope="session")
def theta(tmp_path_factory):
    """Return the path of an order model fitted from the English to the Japanese example."""
    import spacy_ordersynth

    path = tmp_path_factory.mktemp("model") / "theta.pt"
    settings = spacy_ordersynth.FitSettings(method="paper", steps=40, rate=0.05)
    spacy_ordersynth.fit(ENGLISH_PATH, JAPANESE_PATH, settings).save(path)
    return path
