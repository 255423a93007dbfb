channel: single-lepton
calibration: {enabled: false}
integrator:
  tolerance: 0.03
  calls: {signal: 200000, background: 200000}
transfer:
  recoil: {sigma: 7.908, jet_share: 0.6916, activity: 0.5686, tail_fraction: 0.1267, tail_width: 3.106}
  jet:
    response: 1.008
    offset: -2.111
    k: 0.8051
    constant: 0.0753
    tails:
    - {fraction: 0.2793, response: 0.8442, offset: -4.388, k: 0.717, constant: 0.1778}
    - {fraction: 0.1288, response: 0.9758, offset: 6.676, k: 4.94, constant: 1.369e-07}
  higgs_jet:
    response: 1.009
    offset: -3.896
    k: 0.8676
    constant: 0.06533
    tails:
    - {fraction: 0.4345, response: 0.8096, offset: -0.142, k: 1.604, constant: 0.1361}
    - {fraction: 0.06168, response: 0.5, offset: 60.18, k: 7.0, constant: 0.451}
recoil_spectrum:
  enabled: true
  signal: {scale: 32.45, power: 2.504}
  background: {scale: 33.75, power: 2.702}
single_lepton:
  higgs_b_from_any_jet: true
  tag_efficiency: 0.6732
  quark_tag_rate: 0.06369
  tagged: {rate: 0.06351, scale: 53.35, power: 3.63}
  untagged: {rate: 1.034, scale: 56.33, power: 3.806}
  higgs_tagged: {rate: 0.08245, scale: 129.5, power: 3.989}
  higgs_untagged: {rate: 1.188, scale: 63.26, power: 3.248}
  merged:
    radius: 0.5742
    jet:
      response: 1.016
      offset: 0.7632
      k: 0.7435
      constant: 1.182e-07
      tails:
      - {fraction: 0.4046, response: 0.9056, offset: 7.39, k: 0.6557, constant: 0.1936}
      - {fraction: 0.08729, response: 0.6598, offset: 38.65, k: 5.691, constant: 0.0002855}
  lepton_jet:
    share: 0.3696
    jet:
      response: 0.9974
      offset: 3.023
      k: 0.3
      constant: 0.0
      tails:
      - {fraction: 0.5403, response: 0.6636, offset: -2.332, k: 1.061, constant: 0.2473}
      - {fraction: 0.28, response: 0.5, offset: 13.96, k: 7.0, constant: 0.6248}
  quark_jet:
    response: 1.021
    offset: -2.521
    k: 0.6147
    constant: 0.05394
    tails:
    - {fraction: 0.4279, response: 0.9456, offset: -0.7385, k: 1.349, constant: 0.1917}
    - {fraction: 0.0771, response: 0.5, offset: 24.83, k: 7.0, constant: 0.6743}
  higgs_quark_jet:
    response: 0.9997
    offset: -0.4005
    k: 0.9344
    constant: 0.08514
    tails:
    - {fraction: 0.1504, response: 0.6679, offset: 11.6, k: 5.0, constant: 0.0}
    - {fraction: 0.007986, response: 2.0, offset: 100.0, k: 7.0, constant: 1.0}
  jet_masses:
    merged:
    - {mean: -1.465, slope: -0.1567, width: 0.2225}
    - {mean: -1.824, slope: -0.2772, width: 0.3708}
    - {mean: -1.405, slope: 0.05286, width: 0.1238}
    lepton:
    - {mean: -3.208, slope: 0.06044, width: 0.6718}
    - {mean: -2.884, slope: -0.2276, width: 0.5138}
    - {mean: -1.595, slope: -0.0009333, width: 0.2476}
    b:
    - {mean: -1.679, slope: -0.3428, width: 0.2619}
    - {mean: -1.825, slope: -0.4339, width: 0.2675}
    - {mean: -1.404, slope: -0.08936, width: 0.1782}
    higgs_b:
    - {mean: -1.706, slope: -0.2833, width: 0.2899}
    - {mean: -1.754, slope: -0.3795, width: 0.2816}
    - {mean: -1.402, slope: -0.05222, width: 0.1989}
    quark:
    - {mean: -1.897, slope: -0.2791, width: 0.3176}
    - {mean: -1.771, slope: -0.1174, width: 0.3192}
    - {mean: -1.39, slope: -0.06527, width: 0.1885}
    higgs_quark:
    - {mean: -1.907, slope: -0.2692, width: 0.3184}
    - {mean: -1.521, slope: -0.06997, width: 0.2577}
    - {mean: -1.576, slope: -0.08907, width: 0.2816}
    extra: {mean: -1.619, slope: -0.2288, width: 0.2973}
