"""What `bbwwmem calibrate` fits for this channel."""
