"""What a user starts: Prefect flows, the command line and reports."""
