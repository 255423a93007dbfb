"""The pieces that the fast integrands share: the detector, a top with its jet, and a lone neutrino."""
