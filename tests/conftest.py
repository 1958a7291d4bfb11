import os
import shutil
import signal
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

# A shell's background jobs ignore SIGINT, and the tests of Ctrl-C would then never end.
signal.signal(signal.SIGINT, signal.default_int_handler)

DATA = Path(os.environ["FASTDAGAR_DATA"]).resolve() if os.environ.get("FASTDAGAR_DATA") else None


@pytest.fixture(scope="session")
def shared():
    """The folder of real data and reference values. bench/README.md describes it."""
    if DATA is None:
        pytest.skip("FASTDAGAR_DATA, the folder of real data and reference values, is not set")
    if not (DATA / "data").is_dir():
        pytest.fail(f"FASTDAGAR_DATA is {DATA}, which has no folder data")
    return DATA


@pytest.fixture(scope="module")
def browser():
    api = pytest.importorskip("playwright.sync_api")
    found = filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome")))
    with api.sync_playwright() as playwright:
        path = next(found, playwright.chromium.executable_path)
        if not shutil.which(path):
            stop = pytest.fail if DATA else pytest.skip  # a run with the data is a full run
            stop("there is no Chromium: run `playwright install chromium`")
        yield playwright.chromium.launch(executable_path=path)
