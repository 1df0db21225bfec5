"""The one training loop, its devices and its run folder."""
