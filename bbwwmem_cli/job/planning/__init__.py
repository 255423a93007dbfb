"""What a job will read, and what it needs before it starts."""
