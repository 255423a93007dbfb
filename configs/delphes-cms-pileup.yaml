# The whole model for Delphes' CMS pile-up card with R = 0.4 and jet scale 1: docs/models.md.
# Written by scripts/fit_delphes.py.
# Note: transfer.jet.tails[1].response ended on its lower bound, 0.1.
# Note: transfer.jet.tails[1].constant ended on its lower bound, 0.
# Note: transfer.higgs_jet.tails[1].response ended on its lower bound, 0.1.
# Note: transfer.higgs_jet.tails[1].k ended on its upper bound, 20.
# Note: transfer.higgs_jet.tails[1].constant ended on its lower bound, 0.
# Note: background.tw.extra_jet.recoil_share ended on its upper bound, 1.
calibration:
  enabled: true
  formats: [delphes]
  made_for: Delphes' CMS pile-up card with R = 0.4 and jet scale 1
  regions:
  - max_eta: 1.4
    points:
    - {pt: 25.0, factor: 1.634}
    - {pt: 36.13, factor: 1.432}
    - {pt: 52.23, factor: 1.264}
    - {pt: 75.48, factor: 1.174}
    - {pt: 109.1, factor: 1.099}
    - {pt: 157.7, factor: 1.072}
    - {pt: 227.9, factor: 1.038}
  - max_eta: 2.4
    points:
    - {pt: 25.02, factor: 1.517}
    - {pt: 35.18, factor: 1.295}
    - {pt: 49.44, factor: 1.233}
    - {pt: 69.5, factor: 1.142}
    - {pt: 97.69, factor: 1.081}
    - {pt: 137.3, factor: 1.064}
    - {pt: 193.0, factor: 1.044}
  propagate_to_met: true
transfer:
  jet:
    k: 0.8482
    constant: 0.04403
    response: 0.9436
    offset: 6.088
    tails:
    - {fraction: 0.4773, response: 0.8075, offset: 6.955, k: 1.859, constant: 0.1603}
    - {fraction: 0.02591, response: 0.1, offset: 39.35, k: 8.866, constant: 0.0}
  higgs_jet:
    response: 0.9379
    offset: 3.902
    k: 1.047
    constant: 0.05738
    tails:
    - {fraction: 0.3659, response: 0.7075, offset: 3.376, k: 2.838, constant: 0.1506}
    - {fraction: 0.02042, response: 0.1, offset: 51.49, k: 20.0, constant: 0.0}
  recoil: {sigma: 29.81, jet_share: 0.5808, activity: 1.666, tail_fraction: 0.0488, tail_width: 1.637}
  tau_rate: 0.176
recoil_spectrum:
  enabled: true
  signal: {scale: 39.46, power: 1.56}
  background: {scale: 32.53, power: 1.785}
  fake_share: 0.9404
lost_b:
  integrate: true
  tagged: {rate: 0.0471, scale: 44.28, power: 3.173}
  untagged: {rate: 1.24, scale: 15.14, power: 2.813}
  jet_efficiency: 0.9199
  half_pt: 36.56
  tag_efficiency: 0.6347
acceptance:
  two_tags: {signal: 0.362, background: 0.48}
  one_tag: {signal: 0.417, background: 0.498}
integrator:
  calls: {signal: 20000, background: 100000}
background:
  also: [tw, llbb]
  tw:
    share: {two_tags: 0.02857, one_tag: 0.1839}
    acceptance: {two_tags: 0.283, one_tag: 0.63}
    recoil_spectrum: {scale: 40.16, power: 1.821}
    extra_jet: {scale: 55.57, power: 2.186, eta_width: 2.226, recoil_share: 1.0}
  llbb:
    share: {two_tags: 0.01649, one_tag: 0.1325}
    acceptance: {two_tags: 1.18, one_tag: 9.83}
    recoil_spectrum: {scale: 38.23, power: 2.347}
