# The whole model for Delphes' stock ATLAS card: docs/models.md.
# Written by scripts/fit_delphes.py.
# Note: transfer.jet.constant ended on its lower bound, 0.
# Note: transfer.jet.tails[1].response ended on its lower bound, 0.1.
# Note: transfer.higgs_jet.constant ended on its lower bound, 0.
# Note: transfer.higgs_jet.tails[1].response ended on its lower bound, 0.1.
# Note: background.tw.extra_jet.recoil_share ended on its upper bound, 1.
calibration:
  enabled: true
  formats: [delphes]
  made_for: Delphes' stock ATLAS card
  regions:
  - max_eta: 1.4
    points:
    - {pt: 25.01, factor: 1.408}
    - {pt: 37.24, factor: 1.186}
    - {pt: 55.46, factor: 1.12}
    - {pt: 82.6, factor: 1.053}
    - {pt: 123.0, factor: 1.025}
    - {pt: 183.2, factor: 1.011}
    - {pt: 272.9, factor: 0.9619}
  - max_eta: 2.4
    points:
    - {pt: 25.01, factor: 1.18}
    - {pt: 36.14, factor: 1.086}
    - {pt: 52.22, factor: 1.046}
    - {pt: 75.46, factor: 1.02}
    - {pt: 109.1, factor: 0.9916}
    - {pt: 157.6, factor: 0.9967}
    - {pt: 227.7, factor: 0.9656}
  propagate_to_met: true
transfer:
  jet:
    k: 0.651
    constant: 0.0
    response: 0.9567
    offset: 5.72
    tails:
    - {fraction: 0.5133, response: 0.9042, offset: 3.361, k: 1.195, constant: 0.1731}
    - {fraction: 0.1302, response: 0.1, offset: 32.08, k: 9.279, constant: 0.5439}
  higgs_jet:
    response: 0.9439
    offset: 4.718
    k: 0.7954
    constant: 0.0
    tails:
    - {fraction: 0.5119, response: 0.8086, offset: 5.371, k: 1.881, constant: 0.09623}
    - {fraction: 0.07583, response: 0.1, offset: 33.26, k: 14.7, constant: 0.0008907}
  recoil: {sigma: 10.84, jet_share: 0.7852, activity: 0.8792, tail_fraction: 0.06794, tail_width: 4.599}
  tau_rate: 0.176
recoil_spectrum:
  enabled: true
  signal: {scale: 53.99, power: 1.707}
  background: {scale: 41.49, power: 1.918}
  fake_share: 0.906
lost_b:
  integrate: true
  tagged: {rate: 0.05369, scale: 45.75, power: 3.149}
  untagged: {rate: 1.506, scale: 38.73, power: 3.277}
  jet_efficiency: 0.8993
  half_pt: 37.58
  tag_efficiency: 0.6935
acceptance:
  two_tags: {signal: 0.438, background: 0.525}
  one_tag: {signal: 0.393, background: 0.464}
integrator:
  calls: {signal: 20000, background: 100000}
background:
  also: [tw, llbb]
  tw:
    share: {two_tags: 0.0365, one_tag: 0.4029}
    acceptance: {two_tags: 0.202, one_tag: 0.657}
    recoil_spectrum: {scale: 39.25, power: 1.777}
    extra_jet: {scale: 48.32, power: 2.157, eta_width: 3.772, recoil_share: 1.0}
  llbb:
    share: {two_tags: 0.02262, one_tag: 0.1734}
    acceptance: {two_tags: 1.33, one_tag: 9.01}
    recoil_spectrum: {scale: 33.12, power: 2.542}
