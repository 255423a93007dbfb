import numpy as np


def recognises(hard):
    return hard.leptons_from_z == 2


def is_modelled(events):
    return np.ones(len(events), bool)


def shapes(events, decays, config):
    return {}
