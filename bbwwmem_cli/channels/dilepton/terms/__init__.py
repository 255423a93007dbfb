"""This package lists the integrals whose sum is an event's density."""
