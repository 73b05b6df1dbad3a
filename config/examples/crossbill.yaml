# Dynamic occupancy of crossbills in 267 Swiss squares, 1999 to 2007. See docs/occupancy.md.
# Data: Swiss Ornithological Institute (Schmid, Zbinden and Keller 2004), from the R package unmarked.
name: crossbill
time: {step: year, start: "1999"}
data:
  surveys:
    files: public:crossbill/crossbill.csv
    visits: 3
    ranges:
      detected: [det991, det073]
      date: [date991, date073]
    needs: date  # as in unmarked's own analysis, a visit with no date counts as missed

models:
  constant: {family: occupancy}
  yearly_detection: {family: occupancy, detection: "~ time"}
  yearly_turnover: {family: occupancy, colonisation: "~ time", extinction: "~ time"}
  yearly: {family: occupancy, colonisation: "~ time", extinction: "~ time", detection: "~ time"}
  forest:
    family: occupancy
    initial: "~ scale(forest)"
    colonisation: "~ scale(forest)"
    extinction: "~ scale(forest)"
    detection: "~ time + scale(date) + I(scale(date)^2)"

fits:
  constant: {model: constant, method: mle}
  yearly_detection: {model: yearly_detection, method: mle}
  yearly_turnover: {model: yearly_turnover, method: mle}
  yearly: {model: yearly, method: mle}
  forest: {model: forest, method: mle}
  bayesian: {model: forest, method: mcmc, warmup: 400, draws: 1000}

decode: [constant]
