import platform

import pytest

pytestmark = pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="tests glibc's allocator")

# A new thread uses 3 x 30 MB twice, as queued steps do, and prints the second round's page faults.
STEPS = """
import ctypes, resource, sys, threading
from vtln.training import allocator

libc, SIZE = ctypes.CDLL(None), 30_000_000
libc.malloc.restype = libc.sbrk.restype = ctypes.c_void_p

def faults():
    before = resource.getrusage(resource.RUSAGE_THREAD).ru_minflt
    blocks = [libc.malloc(SIZE) for _ in range(3)]
    for block in blocks:
        ctypes.memset(block, 1, SIZE)
    on_main_heap = min(blocks) < libc.sbrk(0)
    for block in blocks:
        libc.free(ctypes.c_void_p(block))
    return resource.getrusage(resource.RUSAGE_THREAD).ru_minflt - before, on_main_heap

def steps():
    (first, _), (second, on_main_heap) = faults(), faults()
    print(second / first, on_main_heap)

if sys.argv[1] == "command":
    allocator.keep_freed_memory()
with allocator.returning_freed_memory():
    pass
threading.Thread(target=steps).start()
"""


def test_each_thread_of_a_command_keeps_its_memory_in_its_own_heap(start):
    share_faulted_again, on_main_heap = start("-c", STEPS, "command").communicate()[0].split()
    assert float(share_faulted_again) < 0.05
    assert on_main_heap == "False"


def test_a_save_leaves_the_allocator_of_another_program_as_it_was(start):
    share_faulted_again, _ = start("-c", STEPS, "library").communicate()[0].split()
    assert float(share_faulted_again) > 0.2
