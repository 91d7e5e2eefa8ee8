"""How well it went: metrics and summaries."""
