import signal

import pytest


@pytest.fixture(autouse=True)
def heeding_ctrl_c() -> None:
    """A shell's background job ignores SIGINT, and the tests that send it would never end."""
    signal.signal(signal.SIGINT, signal.default_int_handler)
