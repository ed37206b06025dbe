"""Where flows get a Prefect server, and tasks get workers."""
