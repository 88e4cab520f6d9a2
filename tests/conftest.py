import os
from pathlib import Path

import pytest
from hypothesis import settings

from support import Project

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def kernel_cache(request):
    """Kernels are kept between test runs, and out of the developer's own cache."""
    os.environ["EPIFLOW_CACHE_DIR"] = str(request.config.cache.mkdir("kernels"))


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path / "project")


@pytest.fixture
def model_file(tmp_path):
    def write(text, name="model.yaml"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return write


@pytest.fixture
def outside_data():
    """Published files that are not part of the project."""
    if "EPIFLOW_TEST_DATA" not in os.environ:
        pytest.skip("EPIFLOW_TEST_DATA is not set")
    return Path(os.environ["EPIFLOW_TEST_DATA"]).resolve()
