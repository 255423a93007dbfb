# The defaults of the section single_lepton. They were set from the truth of samples with Delphes' stock CMS card.

# The transfer function of the W's quarks, with the keys of transfer.jet.
quark_jet:
  k: 1.0
  constant: 0.06
  response: 0.99
  offset: 0.0
  tails:
    - {fraction: 0.2, k: 4.0, constant: 0.4, response: 0.6, offset: 5.0}
jet_efficiency: 0.95       # that a central quark makes a jet in its own direction
tag_efficiency: 0.66       # of a b quark's jet
quark_tag_rate: 0.05       # of the jet of a W's quark, which is mostly charm
unseen_lepton_rate: 0.2    # tops whose W gave a lost lepton or a hadronic τ, for each whose W gave quarks
min_jet_pt: 20.0           # of an untagged jet
min_leading_jet_pt: 25.0   # an event needs one untagged jet above this, within selection.jets.max_eta
# Jets from radiation and pile-up: `rate` an event above min_jet_pt, ∝ (pT + scale)^-power.
tagged: {rate: 0.05, scale: 95.0, power: 4.0}
untagged: {rate: 1.1, scale: 120.0, power: 4.5}

# `bbwwmem calibrate --tuned` fits the rest. null leaves a piece out.
higgs_quark_jet: null      # quark_jet, tagged and untagged again, where HH's differ from tt̄'s
higgs_tagged: null
higgs_untagged: null
higgs_b_from_any_jet: false   # one jet of H → bb̄ may be untagged, and the other tag then a charm's or an extra jet's
merged: null               # {radius, jet}: both quarks of HH's W* give one jet if they are within about this ΔR
lepton_jet: null           # {share, jet}: this share of tt̄'s unseen leptons give a jet
jet_masses: null           # {b, higgs_b, quark, higgs_quark, merged, lepton, extra}: the shapes of the jets' masses
