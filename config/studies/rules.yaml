# A small experiment, to try the command and to copy from.
title: Fusion rules in the demo's yard
description: >-
  Four nodes with partial views follow six people with an LMB filter. How close does each rule come to a
  central tracker, and what does it send?
network: demo          # a bundled name, a path, or a whole network file written here
trials: 10
cutoff: 1              # of OSPA, m

cases:                 # these change the simulated world, and what the filters believe of it
  as configured: []
  heavy clutter: ["sensors.*.clutter_rate=5"]

variants:              # these change only the tracking: all get the same scans
  centralized: [fusion.rule=centralized]
  clcp: [fusion.rule=clcp]
  kla: [fusion.rule=kla]
  arithmetic: [fusion.rule=arithmetic]
