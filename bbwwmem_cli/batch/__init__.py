"""Merging the parts of a job, and HTCondor."""
