# A model table for 294 European dippers, 1981 to 1987.
# Data: G. Marzolin (Lebreton, Burnham, Clobert and Anderson 1992, doi 10.2307/2937171).
name: dipper
states: [alive]
time: {step: year, start: "1981"}
data:
  histories: public:dipper/dipper.inp
  groups: [male, female]
  codes: {1: alive}

models:
  # Each formula for survival with each for detection: eight models.
  candidates:
    survival: ["~ 1", "~ time", "~ group", "~ I(time == '1982' or time == '1983')"]  # the last: the flood years
    detection: ["~ 1", "~ time"]

fits:
  mle: {model: candidates, method: mle}  # mle-1 to mle-8, and their average as mle

c_hat: gof
decode: [mle-1]
abundance: [mle-1]
