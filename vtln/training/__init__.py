"""The one training loop, with its step, its devices and its hosts."""
