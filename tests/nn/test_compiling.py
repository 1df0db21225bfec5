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


def test_the_options_that_the_compiler_has_are_kept_beside_one_that_it_lacks():
    options = (("xla_cpu_no_such_option", 1), ("xla_backend_optimization_level", 0))
    assert compiling._known(options) == {"xla_backend_optimization_level": 0}
