"""The parts of the report that `design` writes."""
