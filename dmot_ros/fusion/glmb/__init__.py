"""Averages of Mδ-GLMB densities (thesis, chapter 6).

Each average starts from the LMB average of the nodes' marginals. That is already correct for an object that
is independent of the others at every node. The remaining objects are grouped, and averaged again jointly.
"""
