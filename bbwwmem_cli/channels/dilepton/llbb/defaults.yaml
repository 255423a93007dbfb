# The defaults of background.llbb.
share: {two_tags: 0.012, one_tag: 0.012}        # for ee and μμ; it is 0 for eμ
acceptance: {two_tags: null, one_tag: null}
recoil_spectrum: {scale: 25.0, power: 1.9}
