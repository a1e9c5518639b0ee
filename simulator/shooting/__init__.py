"""The ways of firing a survey, and of moving its stations."""
