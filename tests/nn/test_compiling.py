import numpy as np
import pytest

from vtln.nn import compiling


@pytest.mark.parametrize(
    ("jit", "options"),
    [("jit_for_long_use", "_FAST_CODE"), ("jit_for_brief_use", "_QUICK_COMPILING")],
)
def test_an_option_that_the_compiler_has_dropped_is_no_error(jit, options, monkeypatch):
    monkeypatch.setattr(compiling, options, (("xla_cpu_no_such_option", 1),))
    assert getattr(compiling, jit)(lambda x: 2 * x)(np.float32(3)) == 6
