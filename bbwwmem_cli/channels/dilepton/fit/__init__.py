"""The parts of `bbwwmem calibrate` that belong to this channel. Those that channels share are in `fitting`."""
