# A reachmark study. Try it as it is:
#     reachmark check study.yaml
#     reachmark run study.yaml
# and open results/example/report.html. Then put your own files in data/ and edit what follows.

name: example  # results go to results/<name>/
simulated: true  # the files in data/ are simulated: delete this line when you replace them

states: [Lower, Middle, Upper]  # downstream to upstream

time:
  step: month  # or day, week, season, year
  zone: UTC  # where occasions are cut, such as America/Chicago
  # start: 2020-03  # by default, the first release
  # end: 2021-08  # by default, the last detection

# Paths are relative to this file, and may be folders or globs. Vendors' exports need no reformatting.
data:
  detections: data/detections.csv  # time, tag, receiver
  tags: data/tags.csv  # animal, tag, release_time, release_state; optionally expiry_time and covariates
  deployments: data/deployments.csv  # receiver, station, state, start, stop
  # With capture histories in place of telemetry, give only this:
  # histories: my.inp

reduction: last  # an occasion's state is that of its last detection; or majority

models:
  basic:
    survival: "~ 1"
    detection: "~ state"  # or "~ state:season"
    movement: "~ origin:destination"
    # moves: adjacent  # forbid moves that skip a state

fits:  # `fits: {}` stops at the histories
  mle: {model: basic, method: mle}
  bayesian:
    model: basic
    method: mcmc
    priors:
      # Staying is likeliest, then moving one state, then further. Without `priors`, all are uniform.
      movement: {dirichlet: {by_distance: [4, 1, 0.5]}}
