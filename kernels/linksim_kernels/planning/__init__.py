"""The search for the most bits that a code can carry: simulated annealing on a model of the error rate.

Each scheme has two stages, one that changes a trial plan at random and one that judges it.
"""
