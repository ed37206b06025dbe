"""The flow behind `copulaflow diagnose`."""
