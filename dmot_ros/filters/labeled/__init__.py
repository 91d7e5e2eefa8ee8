"""The labeled filters: LMB, δ-GLMB and Mδ-GLMB."""
