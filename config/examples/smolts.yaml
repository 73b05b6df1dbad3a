# Sixty smolts on their way from a Danish river to the sea, past nine lines of acoustic receivers.
# Data: the example of the R package actel (Flávio and Baktoft 2021, doi 10.1111/2041-210X.13503).
name: smolts
route: {RS1: [A1], A1: [A2], A2: [A3], A3: [A4], A4: [A5], A5: [A6], A6: [A7], A7: [A8], A8: [A9a], A9a: [A9b]}
# The last line's stations are split in two, so that each half shows what the other missed.
stations: {A9a: [Station 14], A9b: [Station 15, Station 16]}
lines: {pairs: [[A9a, A9b]]}

data:
  detections: public:actel_smolts/example.detections.csv
  tags: {files: public:actel_smolts/biometrics.csv, zone: Europe/Copenhagen}
  deployments: {files: public:actel_smolts/deployments.csv, zone: Europe/Copenhagen}
  stations: public:actel_smolts/spatial.csv
  codes: {A0: null, A9: A9a}  # A0 lies above the release

models:
  reaches: {family: migration, precision: {tags: [60, 240], half_width: 0.05}}

fits:
  mle: {model: reaches, method: mle}
  bayesian: {model: reaches, method: mcmc}
