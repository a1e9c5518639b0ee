"""What was true of a simulation, in the forms that methods give their answers in."""
