"""Small files of every format, made up for the tests."""

import struct

import numpy as np

import gpdm_torch as gt
from gpdm_torch.data import walker

MOTIVE = """\
Format Version,1.23,Take Name,t,Export Frame Rate,120.000000,Total Exported Frames,4,Rotation Type,Quaternion,\
Length Units,Meters

,Type,Rigid Body,Rigid Body,Rigid Body,Rigid Body,Rigid Body,Rigid Body,Rigid Body,Rigid Body,Marker,Marker,Marker
,Name,Box,Box,Box,Box,Box,Box,Box,Box,Unlabeled 1001,Unlabeled 1001,Unlabeled 1001
,ID,"A","A","A","A","A","A","A","A",7,7,7
,,Rotation,Rotation,Rotation,Rotation,Position,Position,Position,Mean Marker Error,Position,Position,Position
Frame,Time (Seconds),X,Y,Z,W,X,Y,Z,,X,Y,Z
0,0.000000,0.0,0.0,0.6,0.8,1.10,2.10,3.10,0.0004,9.5,9.5,9.5
1,0.008333,,,,,,,,,,,
2,0.016667,0.0,0.0,-0.6,-0.8,1.30,2.30,3.30,0.0005,,,
3,0.025000,0.0,0.0,-0.6,-0.8,1.40,2.40,3.40,0.0006,8.5,8.5,8.5
"""
VICON = """\
Devices
200
,,Plate - Force,,
Frame,Sub Frame,Fx,Fy,Fz
,,N,N,N
5,0,0.5,0.5,0.5
5,1,0.5,0.5,0.5

Trajectories
100
,,Sam:Knee,,,Sam:Hip,,
Frame,Sub Frame,X,Y,Z,X,Y,Z
,,mm,mm,mm,mm,mm,mm
5,0,1.50,2.50,3.50,4.50,5.50,6.50
6,0,,,,4.60,5.60,6.60
7,0,1.70,2.70,3.70,0,0,0
8,0,1.80,2.80,3.80,4.80,5.80,6.80

Model Outputs
100
,,Sam:KneeAngles,,
Frame,Sub Frame,X,Y,Z
,,deg,deg,deg
5,0,10.5,20.5,30.5
"""
DEEPLABCUT = """\
scorer,net,net,net,net,net,net
individuals,a,a,a,b,b,b
bodyparts,nose,nose,nose,nose,nose,nose
coords,x,y,likelihood,x,y,likelihood
0,10.5,20.5,0.99,30.5,40.5,0.95
1,300.5,7.5,0.02,31.5,41.5,0.96
2,12.5,22.5,0.98,,,
3,13.5,23.5,0.97,33.5,43.5,0.94
"""
TRC = """\
PathFileType\t4\t(X/Y/Z)\tt.trc
DataRate\tCameraRate\tNumFrames\tNumMarkers\tUnits\tOrigDataRate\tOrigDataStartFrame\tOrigNumFrames
60.00\t60.00\t4\t2\tmm\t60.00\t1\t4
Frame#\tTime\tKnee\t\t\tHip\t\t\t
\t\tX1\tY1\tZ1\tX2\tY2\tZ2

3\t0.033\t1.50\t2.50\t3.50\t4.50\t5.50\t6.50\t9.5\t9.5\t9.5\t8.5\t8.5\t8.5
4\t0.050\t\t\t\t4.60\t5.60\t6.60
5\t0.067\t1.70\t2.70\t3.70
6\t0.083\t1.80\t2.80\t3.80\t4.80\t5.80\t6.80
"""
BVH = """\
HIERARCHY
ROOT Hips
{
\tOFFSET 0.0 1.5 0.0
\tCHANNELS 6 Xposition Yposition Zposition Zrotation Xrotation Yrotation
\tEnd Site
\t{
\t\tOFFSET 0.0 1.0 0.0
\t}
}
MOTION
Frames: 3
Frame Time: 0.033333
1.50 2.50 3.50 178.0 5.0 6.0
1.60 2.60 3.60 NaN NaN NaN
1.70 2.70 3.70 -176.0 5.0 6.0
"""
AMC = """\
#!OML:ASF somewhere
:FULLY-SPECIFIED
:DEGREES
1
root 1.5 2.5 3.5 4.5 5.5 6.5
lclavicle 1.25 2.25
ltibia 30.0
2
root 1.6 2.6 3.6 4.6 5.6 6.6
ltibia 31.0
4
root 1.8 2.8 3.8 4.8 5.8 6.8
lclavicle 1.55 2.55
ltibia 33.0
"""
TABLE = """\
Frame,Time,label,knee,hip
1,0.00,walk,1.5,1000.25
2,0.02,walk,,1001.25
4,0.06,run,4.5,1003.25
5,0.08,run,5.5,
"""
QUALISYS = """\
NO_OF_FRAMES\t4
NO_OF_CAMERAS\t8
NO_OF_MARKERS\t2
FREQUENCY\t120
DESCRIPTION\t--
TIME_STAMP\t2024-03-01, 09:30:00\t512.25
DATA_INCLUDED\t3D
MARKER_NAMES\tKnee\tHip
Frame\tTime\tKnee X\tKnee Y\tKnee Z\tHip X\tHip Y\tHip Z
7\t0.05000\t1.500\t2.500\t3.500\t4.500\t5.500\t6.500
8\t0.05833\tNULL\tNULL\tNULL\t4.600\t5.600\t6.600
9\t0.06667\t1.700\t2.700\t3.700\t0.000\t0.000\t0.000
10\t0.07500\t1.800\t2.800\t3.800\t4.800\t5.800\t6.800
"""
MOT = """\
Coordinates
version=1
nRows=5
nColumns=4
inDegrees=yes

Angles are in degrees.
endheader
time\tpelvis_tx\tpelvis_rotation\tlumbar
0.50\t0.10\t172.0\t1.5
0.52\t0.11\t176.0\t2.5
0.54\t0.12\tnan\t3.5
0.58\t0.14\t-172.0\t5.5
0.60\t0.15\t-168.0\t6.5
"""
LONG = """\
time,landmark,x,y,visibility
0.00,hip,1.5,2.5,0.9
0.00,knee,3.5,4.5,0.8
0.02,knee,3.6,4.6,0.8
0.04,hip,1.7,2.7,0.9
0.04,knee,,,
0.06,hip,1.8,2.8,0.9
"""
SLEAP = """\
track,frame_idx,instance.score,nose.score,nose.x,nose.y,tail.score,tail.x,tail.y
male,4,0.9,0.8,10.5,20.5,0.7,11.5,21.5
female,4,0.9,0.8,50.5,60.5,0.7,51.5,61.5
female,5,,,50.6,60.6,,51.6,61.6
male,6,0.9,0.8,10.7,20.7,,,
female,6,0.9,0.8,50.7,60.7,0.7,51.7,61.7
"""
TEXTS = {
    "qualisys.tsv": QUALISYS,
    "angles.mot": MOT,
    "long.csv": LONG,
    "sleap.csv": SLEAP,
    "motive.csv": MOTIVE,
    "vicon.csv": VICON,
    "deeplabcut.csv": DEEPLABCUT,
    "table.csv": TABLE,
    "markers.trc": TRC,
    "motion.bvh": BVH,
    "motion.amc": AMC,
}


def saved(folder, name, content):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def markers(positions, names=None, fps=60.0, **fields):
    """A recording of frames × markers × 3."""
    frames, count, _ = positions.shape
    channels = [f"{name}_{axis}" for name in names or [f"m{i}" for i in range(count)] for axis in "xyz"]
    points = tuple((i, i + 1, i + 2) for i in range(0, 3 * count, 3))
    return gt.Recording(positions.reshape(frames, -1), channels, fps, points=points, **{"units": "mm"} | fields)


def walking_markers(frames=60, count=6, seed=0):
    """Frames × markers × 3 in mm, which 32-bit numbers hold exactly."""
    walk = walker.walk(frames=frames, fps=30, seed=seed)
    return np.round(8 * 56 * walk.skeleton.positions(walk.values, walk.channels)[:, :count]) / 8


def c3d_bytes(positions, analog, processor="intel", floats=False, labels=None):
    """A C3D file in any encoding, written from the specification. Coordinates are multiples of its scale, 1/8."""
    order = ">" if processor == "sgi" else "<"

    def integers(*values):
        return struct.pack(f"{order}{len(values)}h", *map(int, values))

    def reals(*values):
        if processor != "dec":
            return struct.pack(f"{order}{len(values)}f", *values)
        return b"".join(raw[2:] + raw[:2] for raw in (struct.pack("<f", 4 * value) for value in values))

    def record(name, group, body):
        body += b"\4note"
        return struct.pack("bb", len(name), group) + name.encode() + integers(len(body) + 2) + body

    frames, count, _ = positions.shape
    scale, samples = -0.125 if floats else 0.125, analog.shape[1]
    names = "".join(name.ljust(8) for name in labels or [f"m{i}" for i in range(count)]).encode()
    groups = {
        "POINT": {
            "USED": b"\2\0" + integers(count),
            "FRAMES": b"\2\0" + integers(frames),
            "DATA_START": b"\2\0" + integers(4),
            "SCALE": b"\4\0" + reals(scale),
            "RATE": b"\4\0" + reals(50),
            "UNITS": b"\xff\1\2mm",
            "LABELS": b"\xff\2\x08" + bytes([count]) + names,
        },
        "ANALOG": {
            "USED": b"\2\0" + integers(1),
            "RATE": b"\4\0" + reals(50 * samples),
            "GEN_SCALE": b"\4\0" + reals(1),
            "SCALE": b"\4\1\1" + reals(0.5),
            "OFFSET": b"\2\1\1" + integers(10),
            "LABELS": b"\xff\2\2\1Fz",
        },
        "EVENT": {"USED": b"\2\0" + integers(1), "TIMES": b"\4\2\2\1" + reals(0, 0.25), "LABELS": b"\xff\2\4\1Heel"},
    }
    section = bytes([1, 80, 2, {"intel": 84, "dec": 85, "sgi": 86}[processor]])
    for number, (group, parameters) in enumerate(groups.items(), 1):
        section += record(group, -number, b"") + b"".join(record(k, number, v) for k, v in parameters.items())
    header = b"\2P" + integers(count, samples, 11, 10 + frames, 0) + reals(scale) + integers(4, samples) + reals(50)
    header = header.ljust(298, b"\0") + integers(12345, 1, 0) + reals(0.25)
    points = np.dstack([positions if floats else positions * 8, np.full((frames, count), 3 * 256 + 5)])
    points[np.isnan(positions).any(axis=2)] = (0, 0, 0, -1)
    data = (reals if floats else integers)(*np.hstack([points.reshape(frames, -1), analog]).ravel())
    return header.ljust(512, b"\0") + section.ljust(1024, b"\0") + data + bytes(-len(data) % 512)
