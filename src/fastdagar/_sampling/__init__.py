"""From a problem and a model to chains of draws."""
