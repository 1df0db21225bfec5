"""Small files of the formats that motion-capture systems write."""

import io
import warnings

import c3d
import numpy as np

# [frames, markers, 3], in millimetres. The first marker is unseen in the second frame.
MARKERS = np.array([[[1.5, 900, 0], [4, 1200, 7]], [[np.nan] * 3, [5, 1201, 8]]] * 2)[:3]

TRC = """\
PathFileType\t4\t(X/Y/Z)\ta.trc
DataRate\tCameraRate\tNumFrames\tNumMarkers\tUnits\tOrigDataRate
100.00\t100.00\t3\t2\tmm\t100.00
Frame#\tTime\tL Knee\t\t\tR Knee\t\t
\t\tX1\tY1\tZ1\tX2\tY2\tZ2

11\t0.10\t1.5\t900\t0\t4\t1200\t7
12\t0.11\t\t\t\t5\t1201\t8
13\t0.12\t1.5\t900\t0\t4\t1200\t7
"""

VICON = """\
Trajectories
100
,,L Knee,,,R Knee,,
Frame,Sub Frame,X,Y,Z,X,Y,Z
,,mm,mm,mm,mm,mm,mm
11,0,1.5,900.0,0.0,4.0,1200.0,7.0
12,0,,,,5.0,1201.0,8.0
13,0,1.5,900.0,0.0,4.0,1200.0,7.0
"""

ASF = """\
:version 1.10
:units
  angle deg
:root
  order TX TY TZ RX RY RZ
  axis XYZ
  position 0 0 0
  orientation 0 0 0
:bonedata
  begin
    name thigh
    direction 0 -1 0
    length 2
    axis 0 0 90 XYZ
    dof rx rz
    limits (-160.0 120.0)
           (-70.0 90.0)
  end
  begin
    name shin
    direction 0 0 1
    length 3
    axis 0 0 0 XYZ
  end
:hierarchy
  begin
    root thigh
    thigh shin
  end
"""

AMC = """\
# A comment
:FULLY-SPECIFIED
:DEGREES
1
root 1.5 2 3 0 0 0
thigh 90 90
2
root 0 0 0 90 90 0
thigh 0 0
"""


def c3d_bytes(labels=("L Knee", "R Knee"), angles=(), fps=100.0):
    writer, file = c3d.Writer(point_rate=fps, point_units="mm  "), io.BytesIO()
    points = np.zeros((*MARKERS.shape[:2], 5), np.float32)
    points[..., :3], points[..., 3] = np.nan_to_num(MARKERS), -1.0 * np.isnan(MARKERS[..., 0])
    for frame in points:
        writer.add_frames(np.array([(frame, np.zeros((0, 0)))], dtype=object))
    writer.set_point_labels(labels)
    writer.set_screen_axis("+X", "+Z")
    if angles:
        writer.point_group.add_str("ANGLES", "", "".join(angles), len(angles[0]), len(angles))
    with warnings.catch_warnings(action="ignore"):
        writer.write(file)
    return file.getvalue()
