# The single-lepton channel, HH → bb̄ ℓν qq̄′ against tt̄, for Delphes' stock CMS card. The numbers were set from the
# truth of simulated samples. The section single_lepton keeps its defaults, which `bbwwmem config` prints.
channel: single-lepton
calibration:
  enabled: false           # the transfer functions hold the response
transfer:
  jet:                     # of the b quarks
    k: 0.87
    constant: 0.11
    response: 0.96
    offset: -2.4
    tails:
      - {fraction: 0.17, k: 4.0, constant: 0.15, response: 0.65, offset: 5.0}
  higgs_jet: null
  recoil: {sigma: 8.3, use_covariance: false, activity: 0.75, jet_share: 0.62, tail_fraction: 0.12, tail_width: 3.0}
recoil_spectrum:
  enabled: true
  signal: {scale: 34.0, power: 2.4}
  background: {scale: 34.0, power: 2.4}
acceptance:
  two_tags: {signal: 1.0, background: 1.0}
integrator:
  tolerance: 0.03
  calls: {signal: 200000, background: 200000}   # the limit for one pair of sides
