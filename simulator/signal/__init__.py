"""Signal processing that engines, steps and imaging methods share."""
