"""Data sets made from a user's own captures."""
