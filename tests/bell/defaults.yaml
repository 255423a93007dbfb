share: {two_tags: 2.0, one_tag: 2.0}
acceptance: {two_tags: null, one_tag: null}
recoil_spectrum: {scale: 30.0, power: 2.0}
width: 0.5
