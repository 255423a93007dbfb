# The paper's own integration: its variables and VEGAS, at the default number of calls.
integrator:
  method: vegas
