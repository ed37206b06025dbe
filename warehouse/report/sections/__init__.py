"""One module for each topic. It is the only place where that topic's tables and sentences are written.

A module's `section` yields its blocks for the HTML page, and is named in registry.py. Where a command prints
the topic too, `brief` yields a selection of the same tables for the terminal.
"""
