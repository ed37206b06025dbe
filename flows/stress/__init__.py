"""The stress test of a study: scenarios, risk scales and failure areas."""
