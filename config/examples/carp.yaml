# Fifty silver carp in the James River, South Dakota, from June 2021 to October 2022.
# Data: L. LaBrie, University of South Dakota, https://github.com/lindseylabrie/telemetry. The owner states no
# licence, so the files are downloaded from there when the study runs. Ask the owner before you publish from them.
name: carp
states: [Lower, Middle, Upper]  # downstream to upstream
# Kilometres from the mouth. Stations and releases both go by their column `rkm`. The limits are ours.
river_km: {Lower: [0, 60], Middle: [60, 200], Upper: [200, 360]}
time: {step: month}

data:
  # A row for each fish, day and station. There are no dates of deployments.
  detections: public:carp_james/all_data.csv.gz
  # All 50 fish get a history, the 13 that were never heard too.
  tags: public:carp_james/silver_carp_release_points.csv

# Two tags lie at the lowest station for a year or more, and the report names them. They count as alive, since a
# carp of this study sat for 295 days and then moved on. `cleaning: {dead_tags: {days: 300}}` cuts their runs.
models:
  # Many fish vanish after tagging, so the first month has its own survival. A fish that was heard last month
  # is probably still beside that receiver, so it has its own detection.
  settled: {survival: "~ I(since_release == 0)", detection: "~ seen_last", movement: "~ origin:destination"}

fits:
  mle: {model: settled, method: mle}
  mcmc: {model: settled, method: mcmc}
