# The truth behind the small data set that `reachmark init` writes.
name: example
states: [Lower, Middle, Upper]
time: {step: month, start: 2020-03, end: 2021-08}
data: {detections: "simulated:detections.csv"}
simulation:
  receivers: [2, 2, 2]
  release_months: [2020-03, 2020-05, 2020-09]
  pings: 10
  populations:
    carp:
      releases: [40, 30, 20]
      survival: 0.92
      detection: {winter: &all-year [0.5, 0.7, 0.8], spring: *all-year, summer: *all-year, autumn: *all-year}
      movement: [[0.85, 0.13, 0.02], [0.15, 0.75, 0.10], [0.03, 0.17, 0.80]]
