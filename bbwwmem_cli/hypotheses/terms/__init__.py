"""From events to the integrals whose sum is each one's density."""
