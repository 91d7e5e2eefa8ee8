"""How well it went: metrics, summaries, pictures, experiments and calibration."""
