# The whole model for Delphes' stock CMS card: docs/models.md.
# Written by scripts/fit_delphes.py.
# Note: transfer.jet.tails[1].response ended on its lower bound, 0.1.
# Note: transfer.higgs_jet.tails[1].response ended on its lower bound, 0.1.
# Note: transfer.higgs_jet.tails[1].constant ended on its lower bound, 0.
# Note: background.tw.extra_jet.recoil_share ended on its upper bound, 1.
calibration:
  enabled: true
  formats: [delphes]
  made_for: Delphes' stock CMS card
  regions:
  - max_eta: 1.4
    points:
    - {pt: 25.01, factor: 1.267}
    - {pt: 37.33, factor: 1.136}
    - {pt: 55.71, factor: 1.063}
    - {pt: 83.16, factor: 1.018}
    - {pt: 124.1, factor: 0.9962}
    - {pt: 185.3, factor: 0.9864}
    - {pt: 276.5, factor: 0.9647}
  - max_eta: 2.4
    points:
    - {pt: 25.03, factor: 1.228}
    - {pt: 36.18, factor: 1.164}
    - {pt: 52.31, factor: 1.09}
    - {pt: 75.63, factor: 1.05}
    - {pt: 109.3, factor: 1.015}
    - {pt: 158.1, factor: 1.015}
    - {pt: 228.6, factor: 0.9784}
  propagate_to_met: true
transfer:
  jet:
    k: 0.6837
    constant: 0.04777
    response: 0.9514
    offset: 5.472
    tails:
    - {fraction: 0.517, response: 0.8958, offset: 4.795, k: 1.319, constant: 0.1896}
    - {fraction: 0.09454, response: 0.1, offset: 39.55, k: 9.701, constant: 0.4366}
  higgs_jet:
    response: 0.9357
    offset: 4.824
    k: 0.8387
    constant: 0.05563
    tails:
    - {fraction: 0.4719, response: 0.7986, offset: 6.015, k: 2.259, constant: 0.09577}
    - {fraction: 0.05266, response: 0.1, offset: 51.54, k: 15.19, constant: 0.0}
  recoil: {sigma: 10.49, jet_share: 0.7677, activity: 0.8452, tail_fraction: 0.0713, tail_width: 4.036}
  tau_rate: 0.176
recoil_spectrum:
  enabled: true
  signal: {scale: 52.11, power: 1.663}
  background: {scale: 41.23, power: 1.875}
  fake_share: 0.9769
lost_b:
  integrate: true
  tagged: {rate: 0.06935, scale: 95.08, power: 4.012}
  untagged: {rate: 1.554, scale: 40.29, power: 3.286}
  jet_efficiency: 0.9186
  half_pt: 32.23
  tag_efficiency: 0.6563
acceptance:
  two_tags: {signal: 0.481, background: 0.587}
  one_tag: {signal: 0.413, background: 0.489}
integrator:
  calls: {signal: 20000, background: 100000}
background:
  also: [tw, llbb]
  tw:
    share: {two_tags: 0.03816, one_tag: 0.28}
    acceptance: {two_tags: 0.337, one_tag: 0.687}
    recoil_spectrum: {scale: 40.53, power: 1.745}
    extra_jet: {scale: 50.51, power: 2.09, eta_width: 2.352, recoil_share: 1.0}
  llbb:
    share: {two_tags: 0.0253, one_tag: 0.1742}
    acceptance: {two_tags: 1.97, one_tag: 11.3}
    recoil_spectrum: {scale: 30.27, power: 2.302}
