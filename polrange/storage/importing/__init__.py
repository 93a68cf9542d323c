"""Making a scan file from another program's tables or Touchstone files. See docs/import.md."""
