"""The names and signatures of `vtln.metrics`. Add to this list, and never take from it."""

from tests.promises.test_public_names import PINNED, signature
from vtln import metrics


def test_the_metrics_names_and_signatures():
    offered = sorted(name + signature(getattr(metrics, name)) for name in metrics.__all__)
    assert offered == (PINNED / "metrics.txt").read_text().splitlines()
