import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def data_dir():
    folder = os.environ.get("VERIFY_SCENARIO_DATA")
    if not folder:
        pytest.skip("VERIFY_SCENARIO_DATA is unset, so the public data sets are not at hand")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def esmini_home():
    folder = os.environ.get("ESMINI_HOME")
    if not folder:
        pytest.skip("ESMINI_HOME is unset, so there is no esmini to run")
    return Path(folder).resolve()
