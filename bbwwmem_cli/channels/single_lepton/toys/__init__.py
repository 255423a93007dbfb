"""Events drawn from the model itself, forwards and with none of the integrator's variables, so that they test it."""
