"""This package reads tables that have one row for each selected event."""
