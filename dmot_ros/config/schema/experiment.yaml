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
  title: {type: string, description: "The title of the report. The default is the file's name."}
  description: {type: string, default: "", description: A paragraph for the top of the report.}
  network:
    description: A network file with a `scenario`. Give its content, its path from this file, or a bundled name.
    type: [object, string]
  cases:
    <<: *named_overrides
    default: {base: []}
    description: Named lists of overrides that change both the simulated world and the tracking.
  variants:
    <<: *named_overrides
    default: {base: []}
    description: Named lists of overrides that are applied after the case's, and change only the tracking.
  trials: {type: integer, minimum: 1, maximum: 100000, default: 20, description: "The number of runs of each case and variant."}
  seed: {type: integer, minimum: 0, default: 0, description: "The random seed of the first trial. Each further trial adds one."}
  cutoff:
    <<: *distance
    description: >-
      The cutoff distance of OSPA and GOSPA, in metres. The default is a hundredth of the diagonal of the first case's
      region, rounded to one digit and at least 1.
  match:
    <<: *distance
    description: >-
      The distance within which a track matches an object, in metres. The default is half the cutoff. A single-object
      filter always matches, so its RMSE has no cutoff and covers every step at which it reports a track.
  view:
    type: string
    enum: [all, heard, nearest]
    default: all
    description: >-
      What is scored. `all` scores each node on all objects, and `heard` on those that it can hear of. `nearest`
      scores one combined picture, which takes each place from the nearest node.
  lockstep:
    type: boolean
    default: false
    description: >-
      Compute all nodes at once, which gives the same errors many times faster but does not measure the time per step.
      It needs a single-object unscented filter, without search, clutter, limited views or link faults.
  settle:
    type: number
    exclusiveMinimum: 0
    description: If this is given, the report also has the means over the steps after this time, in seconds.
