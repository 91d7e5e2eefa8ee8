"""What every multi-object filter makes of a step's scans: their timing, groups, P_D and births."""
