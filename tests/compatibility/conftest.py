import pytest

from tests.releases import RELEASE_1_0_0, unpack


@pytest.fixture(scope="session")
def release(tmp_path_factory):
    found = unpack(RELEASE_1_0_0, tmp_path_factory.mktemp("release"))
    return found or pytest.skip(f"commit {RELEASE_1_0_0} is not in this checkout's history")
