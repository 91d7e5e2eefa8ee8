"""What every filter keeps of a track besides its state: its record and attributes, its score, its id, and its
end."""
