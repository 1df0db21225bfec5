"""BVH, the Biovision hierarchy format."""
