"""Price files as people have them: reading, merging with what is stored, and checking."""
