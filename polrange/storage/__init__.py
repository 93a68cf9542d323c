"""Scan files, ratio tables and importers."""
