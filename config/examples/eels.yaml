# Silver eels leaving the Scheldt, from residency events.
# Data: Verhelst et al. 2020, doi 10.14284/434 (CC0). There are no dates of deployments, so both zones are taken
# to have receivers in every month.
name: eels
states: [Estuary, River]  # downstream to upstream
time: {step: month}

data:
  detections: public:eel_scheldt/speed_2015_phd_verhelst_eel.csv
  tags: public:eel_scheldt/eel_meta_data.csv
  stations:
    files: public:eel_scheldt/habitats.csv
    columns: {state: habitat_type}
  # Few eels are heard at sea, and only for days, so the sea cannot be a state of its own.
  codes: {marine: Estuary, tidal_brackish: Estuary, tidal_freshwater: River, freshwater: River}
cleaning: {dead_tags: true}  # two tags lie by one receiver for over a year

# Eels leave the river in autumn and do not come back. Survival is apparent survival: in the estuary it is the
# chance of still being there a month later, and the rest have mostly swum out to spawn.
models:
  migration:
    survival: "~ state"
    detection: "~ state"
    movement: "~ season"
    forbidden: [[Estuary, River]]

fits:
  mle: {model: migration, method: mle}
  mcmc: {model: migration, method: mcmc}
