import numpy as np
import pytest
from jaxtyping import TypeCheckError

from vtln.metrics.errors import angle_error


def test_the_tests_check_the_shapes_in_signatures():
    """NumPy would broadcast these two without a word."""
    with pytest.raises(TypeCheckError, match="prediction"):
        angle_error(np.ones((2, 5, 3)), np.ones((1, 5, 3)))
