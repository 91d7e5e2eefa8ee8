"""What every filter keeps of a track besides its state: its life, attributes and id, and its report."""
