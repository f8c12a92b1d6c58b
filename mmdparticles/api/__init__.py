"""A module per public job: it checks the arguments, runs the job and defines its result."""
