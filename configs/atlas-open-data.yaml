# ATLAS Open Data for education at 13 TeV. It is written for the 2025 release.
# The 2020 release is in MeV: add --set input.units=MeV.
# It applies no lepton ID or isolation: name the flags that you want in input.ntuple.lepton_flags.
input:
  ntuple:
    leptons: lep
    jets: jet
    btag:                                  # the 70% working point of each release's tagger
      - {branch: btag_quantile, min: 3.5}
      - {branch: MV2c10, min: 0.8244273}
    met: [met, met_et]
    event: eventNumber
    weight: mcWeight
