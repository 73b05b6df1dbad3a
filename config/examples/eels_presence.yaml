# Weekly presence of silver eels in the Scheldt's fresh water, with each eel's own probabilities (Ford et al.).
# Data: Verhelst et al. 2020, doi 10.14284/434 (CC0); see eels.yaml. An eel heard in another zone counts as not
# seen, and "Dead" includes leaving for good.
name: eels_presence
states: [Sea, Brackish, Fresh]
time: {step: week}

data:
  detections: public:eel_scheldt/speed_2015_phd_verhelst_eel.csv
  tags: public:eel_scheldt/eel_meta_data.csv
  stations:
    files: public:eel_scheldt/habitats.csv
    columns: {state: habitat_type}
  codes: {marine: Sea, tidal_brackish: Brackish, tidal_freshwater: Fresh, freshwater: Fresh}

models:
  river:
    family: presence
    here: Fresh
    survival: "~ 1"
    # An eel is heard in about nine weeks, which says little of it alone, so these are tighter than the defaults.
    mean_prior: [0, 1.5]
    precision_prior: [3, 2]

fits:
  gibbs: {model: river, method: gibbs}  # some minutes
