import pytest

from subquad_core.exact import twofold


@pytest.fixture(scope="module", autouse=True)
def compiled_forms():
    """Have even tiny inputs run the compiled kernels. One test compares the Python forms."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(twofold, "TINY", -1)
        yield
