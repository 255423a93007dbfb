"""This package says what a process has to provide, and has the parts that the processes of all channels share.

The processes themselves are in `channels`, whose `listing.py` names them.
"""
