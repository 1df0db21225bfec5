"""Figures in 3D: the player, GIFs and pose strips."""
