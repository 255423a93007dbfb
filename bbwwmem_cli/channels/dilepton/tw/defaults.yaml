# The defaults of background.tw.
share: {two_tags: 0.05, one_tag: 0.15}          # what multiplies its density, where that of tt̄ has 1
acceptance: {two_tags: null, one_tag: null}     # null: that of tt̄
recoil_spectrum: {scale: 33.0, power: 1.78}
# The second tagged jet is radiation, ∝ (1 + pT²/scale²)^-power and normal in η. With a flat recoil prior
# the density is divided by `norm`. With a spectrum, the system recoils against `recoil_share` of the jet.
extra_jet: {scale: 45.0, power: 1.6, eta_width: 2.3, norm: 0.759, recoil_share: 0.8}
