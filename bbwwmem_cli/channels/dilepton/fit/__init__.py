"""The fits of `calibrate`."""
