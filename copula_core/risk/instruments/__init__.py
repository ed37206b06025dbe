"""What can be held besides assets and cash. Each type is one file, and one line of registry.py."""
