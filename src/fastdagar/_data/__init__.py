"""From tables and formulas to one checked `Problem`."""
