"""The `vtln` command, and the flags that the experiments share with it."""
