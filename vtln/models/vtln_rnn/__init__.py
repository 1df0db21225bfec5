"""VTLN-RNN (Gopalakrishnan et al. 2019): the paper's variants and our own recipe, as configs."""
