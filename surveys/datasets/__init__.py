"""Many earths with their records and answers, for testing methods and training networks."""
