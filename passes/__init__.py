"""The built-in passes, one to a file, and the methods that chain them."""
