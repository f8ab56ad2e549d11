"""Product formulas: `layers`, `trotterize` and `synthesize-blocks`, and their tuner."""
