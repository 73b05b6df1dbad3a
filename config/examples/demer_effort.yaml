# The model of Stanton et al. (2024) on real data: sixteen fish in the Demer and the rivers below it.
# Data: Pauwels et al. 2020, doi 10.14284/432 (CC0). So few fish give wide intervals.
name: demer_effort
states: [Zeeschelde, Dijle, Demer]  # downstream to upstream
time: {step: month}

data:
  detections: public:etn_demer/detections.csv.gz
  tags: [public:etn_demer/animals.csv, public:etn_demer/tags.csv]  # releases, and battery life
  deployments:
    files: public:etn_demer/deployments.csv
    columns: {state: acoustic_project_code}
  codes: {albert: null}  # the Albert Canal is a side branch, neither upstream nor downstream
cleaning: {dead_tags: true, ignore_stations: [s-2a]}  # see demer.yaml
reduction: majority

models:
  logistic: {battery: "~ 1", effort: {link: logistic}}
  per_receiver: {battery: "~ 1", effort: {link: per_receiver}}

# So few fish cannot show whether the rivers' receivers differ. The hierarchy of `logistic` then makes draws
# diverge, and that fit is marked as not converged; `per_receiver` has no hierarchy.
fits:
  logistic: {model: logistic, method: mcmc, target_accept: 0.95}
  per_receiver: {model: per_receiver, method: mcmc, target_accept: 0.95}

array: {fits: [per_receiver]}
