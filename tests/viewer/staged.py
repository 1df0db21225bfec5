from vtln.viewer.clips import Clip


def files_clip(motions):
    """Unrelated motions, by name, as one clip with no past and no truth."""
    return Clip("Files", forecasts={name: [motion] for name, motion in motions.items()})
