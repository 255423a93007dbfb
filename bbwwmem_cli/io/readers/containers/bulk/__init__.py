"""A quick way to read the plain numeric leaves of a TTree. Whatever it does not know is left to uproot.

uproot builds several Python objects for each branch of a tree and for each basket that it reads. That takes a second
for a NanoAOD file's 2,000 branches, and most of the time for Delphes' small baskets. `index` finds the branches without
building them, and `baskets` decodes a run of baskets at once.
"""
