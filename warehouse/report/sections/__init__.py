"""The parts of the page. Each is a function from a `Source` to blocks, named in registry.py."""
