"""Maps and charts. Matplotlib is imported when the first one is drawn."""
