# A starting point for CMS NanoAOD. Take the working points from your own analysis and era.
input:
  nanoaod:
    electron_id: {branch: cutBased, min: 3}   # medium
    muon_id: {branch: mediumId, min: 1}
    electron_isolation: pfRelIso03_all
    muon_isolation: pfRelIso04_all
    btag: {branch: btagDeepFlavB, min: 0.3}   # near the medium working point
selection:
  leptons: {max_isolation: 0.15}
  jets: {min_lepton_distance: 0.4}            # NanoAOD's jets include the leptons
transfer:
  recoil: {use_covariance: true}              # left out in the single-lepton channel
