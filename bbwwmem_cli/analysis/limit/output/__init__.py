"""What `limit` prints and writes."""
