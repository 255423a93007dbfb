# The whole model for Delphes' stock HL-LHC card, at 14 TeV: docs/models.md.
# Written by scripts/fit_delphes.py.
# Note: transfer.jet.constant ended on its lower bound, 3.133e-06.
# Note: transfer.jet.tails[1].response ended on its lower bound, 0.1.
# Note: transfer.higgs_jet.tails[0].constant ended on its lower bound, 2.72e-05.
# Note: transfer.higgs_jet.tails[1].response ended on its lower bound, 0.1.
# Note: transfer.higgs_jet.tails[1].k ended on its upper bound, 20.
# Note: transfer.higgs_jet.tails[1].constant ended on its lower bound, 0.
collider: {sqrt_s: 14000.0}
calibration:
  enabled: true
  formats: [delphes]
  made_for: Delphes' stock HL-LHC card, at 14 TeV
  regions:
  - max_eta: 1.4
    points:
    - {pt: 25.0, factor: 1.926}
    - {pt: 36.87, factor: 1.621}
    - {pt: 54.36, factor: 1.372}
    - {pt: 80.15, factor: 1.224}
    - {pt: 118.2, factor: 1.161}
    - {pt: 174.3, factor: 1.085}
    - {pt: 257.0, factor: 1.042}
  - max_eta: 2.4
    points:
    - {pt: 25.0, factor: 1.662}
    - {pt: 36.11, factor: 1.372}
    - {pt: 52.15, factor: 1.273}
    - {pt: 75.31, factor: 1.164}
    - {pt: 108.8, factor: 1.084}
    - {pt: 157.1, factor: 1.081}
    - {pt: 226.9, factor: 1.016}
  propagate_to_met: true
transfer:
  jet:
    k: 1.212
    constant: 3.133e-06
    response: 0.956
    offset: 5.2
    tails:
    - {fraction: 0.4568, response: 0.8641, offset: -3.539, k: 2.499, constant: 0.1629}
    - {fraction: 0.02997, response: 0.1, offset: 5.805, k: 13.67, constant: 0.3101}
  higgs_jet:
    response: 0.9343
    offset: 3.428
    k: 1.305
    constant: 0.05235
    tails:
    - {fraction: 0.3774, response: 0.6843, offset: 3.831, k: 3.178, constant: 2.72e-05}
    - {fraction: 0.01541, response: 0.1, offset: 69.55, k: 20.0, constant: 0.0}
  recoil: {sigma: 15.7, jet_share: 0.492, activity: 1.74, tail_fraction: 0.1059, tail_width: 2.329}
  tau_rate: 0.176
recoil_spectrum:
  enabled: true
  signal: {scale: 51.92, power: 1.638}
  background: {scale: 46.52, power: 1.926}
  fake_share: 0.9097
lost_b:
  integrate: true
  tagged: {rate: 0.06958, scale: 44.15, power: 3.1}
  untagged: {rate: 1.737, scale: 36.65, power: 3.213}
  jet_efficiency: 0.9538
  half_pt: 48.19
  tag_efficiency: 0.7465
acceptance:
  two_tags: {signal: 0.307, background: 0.354}
  one_tag: {signal: 0.302, background: 0.331}
integrator:
  calls: {signal: 20000, background: 100000}
background:
  also: [tw, llbb]
  tw:
    share: {two_tags: 0.03522, one_tag: 0.53}
    acceptance: {two_tags: 0.116, one_tag: 0.544}
    recoil_spectrum: {scale: 39.22, power: 1.616}
    extra_jet: {scale: 40.03, power: 2.073, eta_width: 3.514, recoil_share: 0.9765}
  llbb:
    share: {two_tags: 0.01683, one_tag: 0.1336}
    acceptance: {two_tags: 0.826, one_tag: 6.13}
    recoil_spectrum: {scale: 30.15, power: 2.05}
