"""What each command does, from a study or a file to files and a `Result`."""
