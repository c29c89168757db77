"""What `solve` says of a name or a path where it wants an object."""

import pytest

from tssqkp import Exact, InputError, generate, solve


@pytest.mark.parametrize(
    ("key", "value"),
    [("instance", "data.json"), ("method", "epha"), ("solver", "highs"), ("executor", "ray")],
)
def test_the_wrong_argument_is_named(key, value):
    arguments = {"instance": generate(n=3, omega=2), "method": Exact(), key: value}
    with pytest.raises(InputError, match=f"^{key} must .* not '{value}'"):
        solve(**arguments)
