"""Results as people read them: the HTML report, and the summaries that the commands print.

Each topic in sections/ yields blocks from the warehouse's views. html.py and text.py render them.
"""
