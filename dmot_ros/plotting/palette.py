"""Colours that are easy to tell apart on a white background."""

COLOURS = (
    "#1f6fb5",
    "#e3731a",
    "#1a9662",
    "#cf3050",
    "#8257c0",
    "#17a5b8",
    "#b59a10",
    "#d668b5",
    "#86573f",
    "#5f6b78",
)
"""The tracks take these colours in turn."""

INK, FAINT, TRUTH, LINK, VIEW = "#26303b", "#8a939e", "#c9cdd2", "#9db1c7", "#4a86c5"
WALL, UNKNOWN, CORRECTION, MUTED = "#4b5563", "#eef0f2", "#d9480f", "#c1121f"
