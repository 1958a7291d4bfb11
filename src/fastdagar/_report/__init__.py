"""One HTML file for readers who run no Python, and the view of a fit in a notebook."""
