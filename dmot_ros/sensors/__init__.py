"""What a node learns about each sensor while it tracks: its figures, its lasting clutter and its faults.

A sensor's *figures* are its noise, its detection probability and its clutter rate. A sensor *locates* if one
detection gives a position, which a bearing or a range alone does not.
"""
