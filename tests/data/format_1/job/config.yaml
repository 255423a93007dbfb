collider: {sqrt_s: 13000.0}
particles: {m_higgs: 125.1, m_top: 172.8, m_w: 80.4, m_b: 4.18, width_w: 2.085, width_higgs: 0.00407}
signal:
  model: top-loop
  kappa_lambda: 1.0
  kappa_t: 1.0
  kappa_lambda_scan: []
background: {quark_channel: false}
pdf: {set: MSTW2008lo68cl, member: 0}
integrator:
  method: qmc
  tolerance: 0.01
  calls: {signal: 2500, background: 25000}
  seed: 0
transfer:
  jet:
    k: 1.0
    constant: 0.0
    response: 1.0
    offset: 0.0
    tails: []
  recoil: {sigma: 30.0, use_covariance: false, activity: 0.0, jet_share: 1.0, tail_fraction: 0.0, tail_width: 2.0}
recoil_spectrum:
  enabled: false
  fake_share: 0.5
  signal: {scale: 40.0, power: 1.56}
  background: {scale: 33.0, power: 1.78}
lost_b:
  integrate: false
  untagged_jets: 0
  min_pt: 20.0
  tag_efficiency: 0.66
  jet_efficiency: 0.95
  half_pt: 38.0
  tagged: {rate: 0.05, scale: 38.0, power: 3.0}
  untagged: {rate: 1.3, scale: 11.0, power: 2.7}
acceptance:
  two_tags: {signal: 1.0, background: 1.0}
  one_tag: {signal: 1.0, background: 1.0}
selection:
  level: detector
  leptons: {min_pt: 15.0, min_leading_pt: 25.0, max_eta_electron: 2.5, max_eta_muon: 2.4, max_isolation: 0.1, min_mass: 0.0,
    veto_tau: false}
  jets: {min_pt: 25.0, max_eta: 2.4, min_lepton_distance: 0.0, min_tags: 2}
calibration:
  enabled: true
  formats: [delphes]
  propagate_to_met: false
  made_for: Delphes' CMS pile-up card with R = 0.4 and jet scale 1
  regions:
  - max_eta: 1.4
    steps:
    - {a: 0.98793, b: 2.68848, c: 1.20713, min_pt: 20.0, max_pt: 1000.0}
    - {a: 1.02022, b: 1.46889, c: 0.877819, min_pt: 20.0, max_pt: 1000.0}
    points: []
  - max_eta: 2.4
    steps:
    - {a: 0.984943, b: 3.72537, c: 1.43131, min_pt: 20.0, max_pt: 1000.0}
    - {a: 1.02747, b: 1.23156, c: 0.833438, min_pt: 20.0, max_pt: 1000.0}
    points: []
shift: {jet_scale: 1.0, jet_smear: 0.0, met_scale: 1.0}
variations: {}
input:
  tree: null
  units: GeV
  branches: {}
  columns: {}
  delphes: {electrons: Electron, muons: Muon, jets: Jet, met: MissingET, particles: Particle, event: Event, isolation: IsolationVarRhoCorr,
    btag_bit: 0}
  nanoaod:
    electrons: Electron
    muons: Muon
    jets: Jet
    met: null
    particles: GenPart
    btag: {branch: btagDeepFlavB, min: 0.3}
    electron_id: {branch: null, min: 1.0}
    muon_id: {branch: null, min: 1.0}
    electron_isolation: null
    muon_isolation: null
output:
  truth_match: false
  all_entries: false
  keep: []
