"""The fits of `bbwwmem calibrate` that channels share. They compare simulated jets and MET with the truth."""
