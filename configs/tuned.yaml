# A richer detector and radiation model for the paper's Delphes card: docs/models.md.
# For another detector, make your own with `bbwwmem calibrate --tuned`.
# Its numbers are fixed, so that its results stay comparable.
calibration:
  enabled: true
  formats: [delphes]
  made_for: Delphes' CMS pile-up card with R = 0.4 and jet scale 1
  regions:
  - max_eta: 1.4
    points:
    - {pt: 25.02, factor: 1.636}
    - {pt: 36.43, factor: 1.409}
    - {pt: 53.05, factor: 1.256}
    - {pt: 77.26, factor: 1.171}
    - {pt: 112.5, factor: 1.093}
    - {pt: 163.8, factor: 1.063}
    - {pt: 238.6, factor: 1.041}
  - max_eta: 2.4
    points:
    - {pt: 25.02, factor: 1.554}
    - {pt: 35.47, factor: 1.321}
    - {pt: 50.27, factor: 1.226}
    - {pt: 71.25, factor: 1.116}
    - {pt: 101.0, factor: 1.083}
    - {pt: 143.1, factor: 1.064}
    - {pt: 202.8, factor: 1.063}
  propagate_to_met: true
transfer:
  jet:
    k: 0.8177
    constant: 0.06751
    response: 0.9395
    offset: 5.488
    tails:
    - {fraction: 0.4082, response: 0.7171, offset: 8.269, k: 2.662, constant: 0.1212}
    - {fraction: 0.01236, response: 0.1, offset: 37.03, k: 15.33, constant: 0.8151}
  recoil: {sigma: 34.13, jet_share: 0.5601, activity: 0.0, tail_fraction: 0.0, tail_width: 2.0}
recoil_spectrum:
  enabled: true
  signal: {scale: 43.56, power: 1.593}
  background: {scale: 31.93, power: 1.758}
  fake_share: 0.8078
lost_b:
  integrate: true
  tagged: {rate: 0.05605, scale: 13.7, power: 2.582}
  untagged: {rate: 1.413, scale: 9.032, power: 2.689}
  jet_efficiency: 0.9413
  half_pt: 36.33
  tag_efficiency: 0.6867
acceptance:
  two_tags: {signal: 0.329, background: 0.391}
  one_tag: {signal: 0.351, background: 0.399}
integrator:
  calls: {signal: 20000, background: 100000}
