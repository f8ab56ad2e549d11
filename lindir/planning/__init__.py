"""Options, the choice of method, measurement settings, sizes and plans: all before any draw."""
