"""This package writes results with their metadata, reads them back, and audits their weights."""
