"""The benchmarks' skeletons. In H36M and CMU, Y is up, and the figure faces +Z, left at +X."""

from vtln.motion.records import POSITIONS, ROTATIONS, Point, Skeleton

_ZYX = ROTATIONS[::-1]


def _skeleton(*joints: tuple[str, int, Point]) -> Skeleton:
    names, parents, offsets = zip(*joints, strict=True)
    channels = (POSITIONS + _ZYX, *[_ZYX] * (len(joints) - 1))
    return Skeleton(names, parents, offsets, channels)


# Millimetres.
H36M = _skeleton(
    ("Hips", -1, (0.0, 0.0, 0.0)),
    ("RightUpLeg", 0, (-132.948591, 0.0, 0.0)),
    ("RightLeg", 1, (0.0, -442.894612, 0.0)),
    ("RightFoot", 2, (0.0, -454.206447, 0.0)),
    ("RightToeBase", 3, (0.0, 0.0, 162.767078)),
    ("RightToeEnd", 4, (0.0, 0.0, 74.999437)),
    ("LeftUpLeg", 0, (132.948826, 0.0, 0.0)),
    ("LeftLeg", 6, (0.0, -442.894413, 0.0)),
    ("LeftFoot", 7, (0.0, -454.20659, 0.0)),
    ("LeftToeBase", 8, (0.0, 0.0, 162.767426)),
    ("LeftToeEnd", 9, (0.0, 0.0, 74.999948)),
    ("Spine", 0, (0.0, 0.1, 0.0)),
    ("Spine1", 11, (0.0, 233.383263, 0.0)),
    ("Neck", 12, (0.0, 257.077681, 0.0)),
    ("Head", 13, (0.0, 121.134938, 0.0)),
    ("HeadEnd", 14, (0.0, 115.002227, 0.0)),
    ("LeftShoulder", 12, (0.0, 257.077681, 0.0)),
    ("LeftArm", 16, (0.0, 151.034226, 0.0)),
    ("LeftForeArm", 17, (0.0, 278.882773, 0.0)),
    ("LeftHand", 18, (0.0, 251.733451, 0.0)),
    ("LeftHandThumb", 19, (0.0, 0.0, 0.0)),
    ("LeftThumbEnd", 20, (0.0, 0.0, 99.999627)),
    ("LeftWrist", 19, (0.0, 100.000188, 0.0)),
    ("LeftWristEnd", 22, (0.0, 0.0, 0.0)),
    ("RightShoulder", 12, (0.0, 257.077681, 0.0)),
    ("RightArm", 24, (0.0, 151.031437, 0.0)),
    ("RightForeArm", 25, (0.0, 278.892924, 0.0)),
    ("RightHand", 26, (0.0, 251.72868, 0.0)),
    ("RightHandThumb", 27, (0.0, 0.0, 0.0)),
    ("RightThumbEnd", 28, (0.0, 0.0, 99.999888)),
    ("RightWrist", 27, (0.0, 137.499922, 0.0)),
    ("RightWristEnd", 30, (0.0, 0.0, 0.0)),
)

# The CMU database's own unit, about 56 mm.
CMU = _skeleton(
    ("Hips", -1, (0.0, 0.0, 0.0)),
    ("LHipJoint", 0, (0.0, 0.0, 0.0)),
    ("LeftUpLeg", 1, (1.65674, -1.80282, 0.62477)),
    ("LeftLeg", 2, (2.5972, -7.13576, 0.0)),
    ("LeftFoot", 3, (2.49236, -6.8477, 0.0)),
    ("LeftToeBase", 4, (0.19704, -0.54136, 2.14581)),
    ("LeftToeEnd", 5, (0.0, 0.0, 1.11249)),
    ("RHipJoint", 0, (0.0, 0.0, 0.0)),
    ("RightUpLeg", 7, (-1.6107, -1.80282, 0.62476)),
    ("RightLeg", 8, (-2.59502, -7.12977, 0.0)),
    ("RightFoot", 9, (-2.4678, -6.78024, 0.0)),
    ("RightToeBase", 10, (-0.23024, -0.63258, 2.13368)),
    ("RightToeEnd", 11, (0.0, 0.0, 1.11569)),
    ("LowerBack", 0, (0.0, 0.0, 0.0)),
    ("Spine", 13, (0.01961, 2.0545, -0.14112)),
    ("Spine1", 14, (0.01021, 2.06436, -0.05921)),
    ("Neck", 15, (0.0, 0.0, 0.0)),
    ("Neck1", 16, (0.00713, 1.56711, 0.14968)),
    ("Head", 17, (0.03429, 1.56041, -0.10006)),
    ("HeadEnd", 18, (0.01305, 1.6256, -0.05265)),
    ("LeftShoulder", 15, (0.0, 0.0, 0.0)),
    ("LeftArm", 20, (3.54205, 0.90436, -0.17364)),
    ("LeftForeArm", 21, (4.86513, 0.0, 0.0)),
    ("LeftHand", 22, (3.35554, 0.0, 0.0)),
    ("LeftFingerBase", 23, (0.0, 0.0, 0.0)),
    ("LeftHandIndex1", 24, (0.66117, 0.0, 0.0)),
    ("LeftIndexEnd", 25, (0.53306, 0.0, 0.0)),
    ("LThumb", 23, (0.0, 0.0, 0.0)),
    ("LeftThumbEnd", 27, (0.5412, 0.0, 0.5412)),
    ("RightShoulder", 15, (0.0, 0.0, 0.0)),
    ("RightArm", 29, (-3.49802, 0.75994, -0.32616)),
    ("RightForeArm", 30, (-5.02649, 0.0, 0.0)),
    ("RightHand", 31, (-3.36431, 0.0, 0.0)),
    ("RightFingerBase", 32, (0.0, 0.0, 0.0)),
    ("RightHandIndex1", 33, (-0.73041, 0.0, 0.0)),
    ("RightIndexEnd", 34, (-0.58887, 0.0, 0.0)),
    ("RThumb", 32, (0.0, 0.0, 0.0)),
    ("RightThumbEnd", 36, (-0.59786, 0.0, 0.59786)),
)


def _points(*joints: tuple[str, int, Point]) -> Skeleton:
    """Captured points keep no fixed distances, so every joint has position channels."""
    names, parents, offsets = zip(*joints, strict=True)
    return Skeleton(names, parents, offsets, (POSITIONS + _ZYX,) * len(joints))


# The stochastic protocol's skeletons, in metres with Z up. Their offsets are only nominal.
HUMANEVA = _points(
    ("Hips", -1, (0.0, 0.0, 0.0)),
    ("Thorax", 0, (0.0, 0.0, 0.45)),
    ("LeftShoulder", 1, (0.17, 0.0, 0.0)),
    ("LeftElbow", 2, (0.0, 0.0, -0.28)),
    ("LeftWrist", 3, (0.0, 0.0, -0.25)),
    ("RightShoulder", 1, (-0.17, 0.0, 0.0)),
    ("RightElbow", 5, (0.0, 0.0, -0.28)),
    ("RightWrist", 6, (0.0, 0.0, -0.25)),
    ("LeftHip", 0, (0.1, 0.0, 0.0)),
    ("LeftKnee", 8, (0.0, 0.0, -0.42)),
    ("LeftAnkle", 9, (0.0, 0.0, -0.42)),
    ("RightHip", 0, (-0.1, 0.0, 0.0)),
    ("RightKnee", 11, (0.0, 0.0, -0.42)),
    ("RightAnkle", 12, (0.0, 0.0, -0.42)),
    ("Head", 1, (0.0, 0.0, 0.28)),
)

H36M_POINTS = _points(
    ("Hips", -1, (0.0, 0.0, 0.0)),
    ("RightHip", 0, (-0.13, 0.0, 0.0)),
    ("RightKnee", 1, (0.0, 0.0, -0.44)),
    ("RightAnkle", 2, (0.0, 0.0, -0.45)),
    ("LeftHip", 0, (0.13, 0.0, 0.0)),
    ("LeftKnee", 4, (0.0, 0.0, -0.44)),
    ("LeftAnkle", 5, (0.0, 0.0, -0.45)),
    ("Spine", 0, (0.0, 0.0, 0.23)),
    ("Thorax", 7, (0.0, 0.0, 0.26)),
    ("Neck", 8, (0.0, 0.0, 0.12)),
    ("Head", 9, (0.0, 0.0, 0.12)),
    ("LeftShoulder", 8, (0.15, 0.0, 0.0)),
    ("LeftElbow", 11, (0.0, 0.0, -0.28)),
    ("LeftWrist", 12, (0.0, 0.0, -0.25)),
    ("RightShoulder", 8, (-0.15, 0.0, 0.0)),
    ("RightElbow", 14, (0.0, 0.0, -0.28)),
    ("RightWrist", 15, (0.0, 0.0, -0.25)),
)
