import pytest

from tests.releases import RELEASE_1_0_0, RELEASE_1_1_0, compiled


def _release(commit):
    return compiled(commit) or pytest.skip(f"commit {commit} is not in this checkout's history")


@pytest.fixture(scope="session", params=[RELEASE_1_0_0, RELEASE_1_1_0], ids=["1.0.0", "1.1.0"])
def release(request):
    return _release(request.param)


@pytest.fixture(scope="session")
def release_1_1_0():
    return _release(RELEASE_1_1_0)
