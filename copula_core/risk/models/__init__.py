"""The models that copulas are measured against, one to a file."""
