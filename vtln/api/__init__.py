"""Whole jobs, as the commands and the Python interface run them."""
