"""The topics of a report. Each has what is found, and a `report_` function that only shows it."""
