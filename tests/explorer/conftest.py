import pytest
from browser import serving


@pytest.fixture(scope="session")
def server():
    """The live page's address, and the process that serves it."""
    with serving() as running:
        yield running
