"""Skeletons, motions and their geometry.

Rotations act on column vectors and are stored as rotation vectors (exponential maps) in radians.
Lengths keep the unit of their source. Time is the axis before the joints.
"""
