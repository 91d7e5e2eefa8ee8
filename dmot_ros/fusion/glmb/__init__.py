"""Averages of Mδ-GLMB densities (thesis, chapter 6).

Each starts from the average of the nodes' marginals, as the LMB takes it. That is already right for an object
that is independent of the others at every node. The others are grouped, and averaged again jointly.
"""
