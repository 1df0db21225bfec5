import os

import pytest
from jax._src.compilation_cache import compress_executable

from vtln.training import compile_cache

COMPILE = """
import jax
from vtln.training import compile_cache
compile_cache.enable()
jax.jit(lambda x: x + 1)(1)
"""


def test_the_least_recently_used_entries_go_beyond_the_limit(tmp_path):
    entry = compress_executable(os.urandom(1000))
    for name, used in (("old", 1), ("new", 3), ("middle", 2)):
        (tmp_path / f"{name}-cache").write_bytes(entry)
        os.utime(tmp_path / f"{name}-cache", (used, 0))
    compile_cache.tidy(tmp_path, 2 * len(entry))
    assert {path.name for path in tmp_path.glob("*-cache")} == {"new-cache", "middle-cache"}


@pytest.mark.slow
def test_a_truncated_entry_is_compiled_again_without_a_warning(start, tmp_path):
    environment = os.environ | {"XDG_CACHE_HOME": str(tmp_path)}
    environment["JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS"] = "0"
    del environment["JAX_COMPILATION_CACHE_DIR"]
    assert start("-c", COMPILE, env=environment).wait() == 0
    (entry,) = tmp_path.glob("vtln/*-cache")
    entry.write_bytes(entry.read_bytes()[:50])
    assert "cache" not in start("-c", COMPILE, env=environment).communicate()[1]
    assert entry.stat().st_size > 50
