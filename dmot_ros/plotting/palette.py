"""Colours that stay apart on white."""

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
