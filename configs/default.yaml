# Every setting of bbwwmem, with its default. This is the model of Ehatäht and Veelken,
# "Application of the matrix element method to Higgs boson pair production in the channel
# HH → bbWW* at the LHC". Your own file needs only the keys that it changes. Units are GeV.

# The final state. For one lepton, start from single-lepton.yaml, which sets the model too. That channel has a section
# single_lepton here. Its defaults stand in its own folder, and `bbwwmem config` prints them.
channel: dilepton          # or single-lepton

collider:
  sqrt_s: 13000.0

particles:
  m_higgs: 125.1
  m_top: 172.8
  m_w: 80.4
  m_z: 91.1876
  m_b: 4.18
  width_w: 2.085
  width_z: 2.4952
  width_higgs: 0.00407

signal:
  model: top-loop          # or heft: an infinite top mass
  kappa_lambda: 1.0        # the Higgs self-coupling, over the Standard Model's
  kappa_t: 1.0             # the top Yukawa coupling, likewise
  c2: 0.0                  # the contact couplings ttHH, ggH and ggHH
  cg: 0.0
  c2g: 0.0
  # Further signals. Each adds columns, and none changes the nominal ones.
  kappa_lambda_scan: []    # more values of kappa_lambda
  benchmarks: []           # names such as JHEP04BM2
  points: []               # your own: {name, kappa_lambda, kappa_t, c2, cg, c2g}
  resonances: []           # the masses of a spin-0 X → HH
  resonance_width: 0.02    # the standard deviation of its ln m

background:
  quark_channel: false     # add qq̄ → tt̄ to gg → tt̄
  also: []                 # further hypotheses: tw, llbb. They add columns, with P_all and log_ratio_all
  # Each of those has a section here. Its defaults stand in its own folder, and `bbwwmem config` prints them.

pdf:
  set: MSTW2008lo68cl      # bundled; or any LHAPDF6 set, as a folder or a name in LHAPDF_DATA_PATH
  member: 0

integrator:
  method: qmc              # or vegas: the paper's variables, far slower
  tolerance: 0.01          # the relative error on w0 and on w1 at which qmc stops
  coarse_below: null       # give only coarse weights to an event whose log ratio is surely below this
  calls:                   # points an association: the limit for qmc, the number for vegas
    signal: 2500
    background: 25000
  seed: 0                  # also --seed

transfer:
  # For a quark with Ê sinθ = h, the jet's E sinθ is normal, with
  # mean = response · h + offset and variance = k² h + (constant · h)².
  jet:
    k: 1.0
    constant: 0.0
    response: 1.0
    offset: 0.0
    tails: []              # up to two more normals: {fraction, k, constant, response, offset}
  higgs_jet: null          # the same keys, for the jets of H → bb̄; null: as above
  recoil:
    sigma: 30.0            # the resolution on each component
    use_covariance: false  # take the event's MET covariance instead, where the input has one
    activity: 0.0          # the variance grows by this times the summed pT of the untagged jets
    jet_share: 1.0         # the share of a b jet's mismeasured momentum that shows up in MET
    tail_fraction: 0.0     # the share of events whose error is tail_width times as large
    tail_width: 2.0
  tau_rate: 0.0            # leptons from W → τ → ℓ for each from W → ℓ; 0.176 in nature

# The spectrum of the HH or tt̄ system's pT, ∝ (1 + pT²/scale²)^-power. Off, it is flat.
recoil_spectrum:
  enabled: false
  fake_share: 0.5          # the share of a wrongly tagged jet's pT that the system recoils against
  signal: {scale: 40.0, power: 1.56}
  background: {scale: 33.0, power: 1.78}

# Explanations of an event in which a tagged jet is not a b quark of the decay.
# The figures here and in recoil_spectrum are rounded fits to simulation with the paper's detector card.
lost_b:
  integrate: false         # integrate over the missing quark; always done for an event with one tag
  untagged_jets: 0         # also try this many of the hardest untagged jets in its place
  min_pt: 20.0             # an untagged jet counts from this uncalibrated pT
  tag_efficiency: 0.66     # of a b jet
  jet_efficiency: 0.95     # that a hard, central b quark gives a jet at all
  half_pt: 38.0            # the quark pT at which that chance has fallen to half
  # Jets from radiation and pile-up: `rate` an event above the jets' min_pt, ∝ (pT + scale)^-power.
  tagged: {rate: 0.05, scale: 38.0, power: 3.0}
  untagged: {rate: 1.3, scale: 11.0, power: 2.7}

# w0 and w1 are divided by these, so that P is a probability among selected events.
acceptance:
  two_tags: {signal: 1.0, background: 1.0}
  one_tag: {signal: 1.0, background: 1.0}

selection:
  level: detector          # or truth; also --level
  certified: null          # CMS's JSON of good runs and luminosity blocks, or a list of such files. For data alone
  require: []              # branches that must be true. An inner list needs any one: [Flag_goodVertices, [HLT_A, HLT_B*]]
  leptons:                 # exactly two, of opposite charge
    min_pt: 15.0
    min_leading_pt: 25.0
    max_eta_electron: 2.5
    max_eta_muon: 2.4
    max_isolation: 0.10    # null: no cut
    min_mass: 0.0          # of the pair; the paper's program uses 12
    max_mass: null         # likewise
    z_veto: 0.0            # drop ee and μμ pairs within this of the Z mass; the experiments use 10 to 20
    veto_tau: false        # drop events with W → τ; needs a particle record
  jets:
    min_pt: 25.0           # before calibration
    max_eta: 2.4
    min_lepton_distance: 0.0   # drop jets within this ΔR of a lepton; the paper's program uses 0.4
    min_tags: 2            # 1 also scores events with one tagged jet
    max_tags: 2            # 3 also scores events with three, by summing over their pairs

calibration:
  enabled: true
  formats: [delphes]       # the inputs it is for: delphes, nanoaod, ntuple. Tables are never calibrated
  propagate_to_met: false
  made_for: Delphes' CMS pile-up card with R = 0.4 and jet scale 1
  # A jet belongs to the first region that holds its |η|. Each of the region's `steps` divides pT by
  # a − b ln(pT)/pT^c, from min_pt to max_pt. Its `points`, each {pt, factor}, then multiply pT by a
  # factor that is linear in ln pT between them. These figures are the paper's authors'.
  regions:
    - max_eta: 1.4
      steps:
        - {a: 0.987930, b: 2.68848, c: 1.20713, min_pt: 20.0, max_pt: 1000.0}
        - {a: 1.02022, b: 1.46889, c: 0.877819, min_pt: 20.0, max_pt: 1000.0}
    - max_eta: 2.4
      steps:
        - {a: 0.984943, b: 3.72537, c: 1.43131, min_pt: 20.0, max_pt: 1000.0}
        - {a: 1.02747, b: 1.23156, c: 0.833438, min_pt: 20.0, max_pt: 1000.0}

# Systematic shifts, made before the selection. Those of the jets are carried into MET.
shift:
  jet_scale: 1.0
  jet_smear: 0.0           # the relative width of an extra normal smearing, seeded by the jet itself
  met_scale: 1.0

# Named changes to the settings, but for output. Each adds columns with its name as a suffix:
#   variations:
#     jes_up: {shift: {jet_scale: 1.02}}
#     stored_up: {input: {branches: {Jet_pt: Jet_pt_jesTotalUp}}}
#     pileup_up: {input: {weights: {pileup: puWeightUp}}}
variations: {}

input:
  tree: null               # null: Delphes, Events, or the file's only tree
  units: GeV               # or MeV
  is_data: null            # whether the inputs are collision data; null: tell from each file
  branches: {}             # Delphes and NanoAOD: the name we expect → the name in your file
  columns: {}              # tables and flat trees: our column → yours
  # Branches whose product multiplies each event's weight, by names of your choice: {pileup: puWeight}. They do not
  # enter Σw. The name `generator` is special: its branch replaces the generator's weight.
  weights: {}
  delphes:
    electrons: Electron
    muons: Muon
    jets: Jet
    met: MissingET
    particles: Particle
    event: Event
    isolation: IsolationVarRhoCorr
    btag_bit: 0
  nanoaod:                 # configs/nanoaod.yaml sets the lepton ID and isolation
    electrons: Electron
    muons: Muon
    jets: Jet
    met: null              # null: the first there is of MET, PFMET and PuppiMET
    particles: GenPart
    btag: {branch: btagDeepFlavB, min: 0.3}
    electron_id: {branch: null, min: 1.0}
    muon_id: {branch: null, min: 1.0}
    jet_id: {branch: null, min: 1.0}
    jet_pileup_id: {branch: null, min: 1.0, max_pt: 50.0}   # harder jets need not pass
    electron_isolation: null
    muon_isolation: null
  ntuple:                  # one list of leptons and one of jets; configs/atlas-open-data.yaml is an example
    leptons: null          # what their branches start with: lep for lep_pt, lep_eta and lep_phi
    lepton_type: type      # the leaf that holds 11 or 13, with any sign
    lepton_charge: charge  # null: the type is a PDG code, whose sign gives the charge
    lepton_id: {branch: null, min: 1.0}
    lepton_flags: []       # leaves that must all be true, such as [isTightID, isTightIso]
    jets: null
    btag: []               # {branch, min}: tagged above min. Of several, the first that the file has
    met: [met]             # likewise
    jet_id: {branch: null, min: 1.0}
    jet_pileup_id: {branch: null, min: 1.0, max_pt: 60.0}
    met_phi: met_phi
    event: null
    weight: null
  lhe:
    weight: null           # the name of a weight to use in place of the event's main one

output:
  mass: false              # add m_hh and m_hh_spread
  reconstruction: false    # add the mean momenta of the Higgs bosons and the tops, and the readings' probabilities
  kinematics: false        # add the selected leptons, jets and MET, under the names of an input table
  reweight: false          # add a weight for each further set of couplings; needs a particle record
  generated_with: {kappa_lambda: 1.0, kappa_t: 1.0, c2: 0.0, cg: 0.0, c2g: 0.0}   # those of the HH sample
  truth_match: false       # also --truth-match
  all_entries: false       # also --all-entries
  slim: false              # for further signals and variations, write only the columns that `limit` needs
  keep: []                 # also --keep
