# The experiment file: this schema validates it, holds its defaults and documents it.
description: A Monte Carlo comparison. Every variant runs in every case, on the same simulated data.
type: object
additionalProperties: false
required: [network]
definitions:
  distance: &distance {type: number, minimum: 1.0e-9, maximum: 1.0e+9}
  named_overrides: &named_overrides
    type: object
    minProperties: 1
    maxProperties: 200
    propertyNames: {type: string, minLength: 1, maxLength: 200}
    additionalProperties:
      description: A list of overrides, each written as key.path=VALUE. Quote one that holds a comma or a colon.
      type: array
      items: {type: string, description: Quote an override that holds a comma or a colon.}
properties:
  title: {type: string, description: "Of the report. Left out: the file's name."}
  description: {type: string, default: "", description: A paragraph for the top of the report.}
  network:
    description: A network file with a `scenario`. Give its content, its path from this file, or a bundled name.
    type: [object, string]
  cases:
    <<: *named_overrides
    default: {base: []}
    description: By name, overrides that change both the simulated world and the tracking.
  variants:
    <<: *named_overrides
    default: {base: []}
    description: By name, overrides on top of the case's that change only the tracking.
  trials: {type: integer, minimum: 1, maximum: 100000, default: 20, description: Runs of each case and variant.}
  seed: {type: integer, minimum: 0, default: 0, description: Of the first trial. The others count on from it.}
  cutoff:
    <<: *distance
    description: >-
      Of OSPA and GOSPA, m. Left out: a hundredth of the diagonal of the first case's region, to one digit and at
      least 1.
  match:
    <<: *distance
    description: >-
      A nearer track is a hit, m. Left out: half the cutoff. A filter for one object always hits, so that its
      RMSE has no cutoff, over the steps at which it reports a track.
  view:
    type: string
    enum: [all, heard, nearest]
    default: all
    description: >-
      Score each node on all objects, or on those that it hears of; or score one picture, each place from its
      nearest node.
  lockstep:
    type: boolean
    default: false
    description: >-
      One object, unscented, without search, clutter, limited views or link faults: compute all nodes at once,
      which gives the same errors many times faster, but no time per step.
  settle:
    type: number
    exclusiveMinimum: 0
    description: The report also gives the means over the steps after this time, s.
