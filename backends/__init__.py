"""The built-in targets, one file or folder each."""
