# For `bbwwmem limit` and `bbwwmem report`. The tutorial makes the four results with -c delphes-cms-pileup.
luminosity: 3000                 # fb⁻¹
luminosity_uncertainty: 0.01
score: log_ratio_all
ranges:
  m_ll: {min: 12, max: 76}       # the ℓℓbb sample has no other masses
samples:                         # a cross section, in fb, is that of all the entries that the job read
  hh: {files: hh_full.parquet, cross_section: 0.04727, signal: true}
  ttbar: {files: ttbar_enriched_full.parquet, cross_section: 4488, uncertainty: 0.05}
  tw: {files: tw_full.parquet, cross_section: 160.0, uncertainty: 0.1}
  llbb: {files: llbb_full.parquet, cross_section: 43.71, uncertainty: 0.2}
