"""Generators that depend on time: their parts, and lines and polynomials that follow them."""
