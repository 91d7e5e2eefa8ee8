"""Data association: which detection came from which track."""
