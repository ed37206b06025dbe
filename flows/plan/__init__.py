"""What a study needs computed, and the key under which each result is found."""
