"""What a node learns of each sensor while it tracks: its figures, its lasting clutter and its faults."""
