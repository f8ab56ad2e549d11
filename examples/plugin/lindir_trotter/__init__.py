"""An example plug-in. With lindir installed, add it by `pip install ./examples/plugin`."""
