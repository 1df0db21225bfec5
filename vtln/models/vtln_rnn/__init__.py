"""VTLN-RNN (Gopalakrishnan et al. 2019). The paper is in `network.py` and `loss.py`."""
