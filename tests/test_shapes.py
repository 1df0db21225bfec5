import numpy as np
import pytest

from vtln.metrics.displacement import best_displacements


def test_the_tests_check_the_shapes_in_signatures():
    """The extra frame would be ignored without a word."""
    with pytest.raises(TypeError, match="samples"):
        best_displacements(np.ones((2, 5, 3)), np.ones((2, 6, 3)))
