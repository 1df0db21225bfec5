"""Protocols, scoring and published figures."""
