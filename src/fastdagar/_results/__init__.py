"""From draws to tables and decisions. Each module is a function of a `Posterior`."""
