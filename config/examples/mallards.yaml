# 42,015 male mallards banded in California over 42 years, of which 7,647 were recovered.
# Data: an example file of the MARK book (E. Cooch and G. White), which states no licence.
name: mallards
data: {histories: public:mallard_california/california-male-mallard.inp}

models:
  trend: {family: recovery, survival: "~ Time", recovery: "~ time"}

fits:
  mle: {model: trend, method: mle}
  bayesian: {model: trend, method: mcmc}
