import math

import pytest

from flows.runtime import processes


@pytest.fixture(autouse=True, scope="module")
def threads_alone():
    """A test's patches do not reach a worker process, so a busy machine must not start one by chance."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(processes, "WAIT_PER_PROCESS_SECONDS", math.inf)
        yield
