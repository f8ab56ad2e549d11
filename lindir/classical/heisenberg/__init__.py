"""The Heisenberg picture: an observable is carried backwards through a graph, and truncated."""
