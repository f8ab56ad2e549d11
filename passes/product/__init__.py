"""Product formulas: `layers`, `trotterize` and `synthesize-blocks`, and the tuner of their options."""
